import pytest

PLUGIN = "napari-jpeg-restore"


@pytest.fixture
def make(qt, model):
    from npe2 import PluginManager

    return lambda name: PluginManager.instance().commands.get(f"{PLUGIN}.{name}")(model)


@pytest.fixture
def press(wait):
    def click(widget, button):
        button.native.click()
        wait(lambda: not widget.busy)
        return widget.status.value

    return click
