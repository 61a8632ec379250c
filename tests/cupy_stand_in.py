"""A strict stand-in for CuPy: NumPy underneath, with only the names and keywords CuPy has.

Its arrays refuse to mix with host arrays or to convert implicitly, and transfers are counted.
"""

import inspect
import operator
import types

import numpy as np

uploads, downloads = [], []
real = None  # the installed CuPy, set by `make_module`


def _unwrap(value):
    if isinstance(value, DeviceArray):
        return value._values
    if isinstance(value, np.ndarray):
        raise TypeError("a host array was mixed with device arrays")
    if isinstance(value, list | tuple):
        return type(value)(_unwrap(item) for item in value)
    return value


def _wrap(value):
    if isinstance(value, np.ndarray | np.generic):
        return DeviceArray(np.asarray(value))
    if isinstance(value, list | tuple):
        return tuple(_wrap(item) for item in value)
    return value


def _check_keywords(function, keywords):
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):  # compiled: its docstring starts with the signature
        known = (function.__doc__ or "").strip().split("\n\n")[0]
    else:
        if any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
            return
        known = parameters
    for keyword in keywords:
        if keyword not in known:
            raise TypeError(f"CuPy's {function} takes no keyword {keyword}")


def _bridge(host_function, device_function):
    def call(*arguments, **keywords):
        _check_keywords(device_function, keywords)
        unwrapped = {key: _unwrap(value) for key, value in keywords.items()}
        return _wrap(host_function(*_unwrap(arguments), **unwrapped))

    return call


class DeviceArray:
    __array_ufunc__ = None
    __hash__ = None

    def __init__(self, values):
        self._values = values

    def __array__(self, *arguments, **keywords):
        raise TypeError("implicit conversion to a NumPy array")

    def get(self):
        downloads.append(self._values.size)
        return self._values.copy(order="C")

    def tolist(self):
        return self.get().tolist()

    def __getattr__(self, name):
        on_device, on_host = getattr(real.ndarray, name), getattr(self._values, name)
        if name.startswith("_"):
            raise AttributeError(name)
        return _bridge(on_host, on_device) if callable(on_host) else _wrap(on_host)

    def __getitem__(self, index):
        return _wrap(self._values[_unwrap(index)])

    def __setitem__(self, index, value):
        self._values[_unwrap(index)] = _unwrap(value)

    def __len__(self):
        return len(self._values)

    def __iter__(self):
        return (self[k] for k in range(len(self)))

    def __float__(self):
        return float(self.get())

    def __bool__(self):
        return bool(self.get())


def _define(name, function, reflected=False):
    def method(self, *others):
        operands = _unwrap((self, *others))
        return _wrap(function(*(operands[::-1] if reflected else operands)))

    setattr(DeviceArray, name, method)


for _name in ("add", "sub", "mul", "truediv", "pow", "matmul"):
    _define(f"__{_name}__", getattr(operator, _name))
    _define(f"__r{_name}__", getattr(operator, _name), reflected=True)
    _define(f"__i{_name}__", getattr(operator, f"i{_name}"))
for _name in ("lt", "le", "gt", "ge", "eq", "neg", "abs"):
    _define(f"__{_name}__", getattr(operator, _name))


class _Namespace(types.ModuleType):
    def __init__(self, name, host, device):
        super().__init__(name)
        self._host, self._device = host, device

    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        return _bridge(getattr(self._host, name), getattr(self._device, name))


def _upload(values):
    if isinstance(values, DeviceArray):
        return values
    uploads.append(np.size(values))
    return DeviceArray(np.array(values))


def make_module(installed):
    global real
    real = installed
    module = _Namespace("cupy", np, installed)
    module.linalg = _Namespace("cupy.linalg", np.linalg, installed.linalg)
    module.asarray = _upload
    module.cuda = types.SimpleNamespace(runtime=types.SimpleNamespace(getDeviceCount=lambda: 1))
    return module
