// The work around cuBLAS's products. A 3x3 layer is Winograd's F(4x4, 3x3), as on the CPU.

KERNEL finish_products(int count, const float* products, const float* bias, float* target,
                       int outputs, float floor, const float* base, int has_base) {
  if (item() >= count) return;
  const float value = fmaxf(products[item()] + bias[item() % outputs], floor);
  target[item()] = has_base ? value + base[item()] : value;
}

KERNEL apply_gate(int count, float* hidden, const float* products, const float* bias, int outputs) {
  if (item() < count) hidden[item()] *= 1 + tanhf(products[item()] + bias[item() % outputs]);
}

// Adds a 1x1 layer of the shared rows to the sums, for this thread's channel.
__device__ inline void add_products(const float* rows, const float* weight, float* sums) {
  const int width = blockDim.x;
  for (int k = 0; k < width; k++) {
    const float factor = weight[k * width + threadIdx.x];
#pragma unroll
    for (int row = 0; row < RUN; row++) sums[row] += factor * rows[row * width + k];
  }
}

// All that follows a narrow block's 3x3 layer, in one pass over memory. The result replaces
// `hidden`. One thread to a channel, and one thread block to a run of positions.
KERNEL finish_narrow_block(int positions, const float* features, float* hidden,
                           const float* gate_weight, const float* gate_bias,
                           const float* second_weight, const float* second_bias) {
  __shared__ float inputs[RUN * NARROW];
  __shared__ float gated[RUN * NARROW];
  const int channel = threadIdx.x;
  const int width = blockDim.x;
  const int first = blockIdx.x * RUN;
  const int count = min(RUN, positions - first);
  float sums[RUN];
#pragma unroll
  for (int row = 0; row < RUN; row++) {
    inputs[row * width + channel] = row < count ? features[(first + row) * width + channel] : 0;
    sums[row] = gate_bias[channel];
  }
  __syncthreads();
  add_products(inputs, gate_weight, sums);
#pragma unroll
  for (int row = 0; row < RUN; row++) {
    const float value = row < count ? hidden[(first + row) * width + channel] : 0;
    gated[row * width + channel] = value * (1 + tanhf(sums[row]));
    sums[row] = inputs[row * width + channel] + second_bias[channel];
  }
  __syncthreads();
  add_products(gated, second_weight, sums);
#pragma unroll
  for (int row = 0; row < RUN; row++)
    if (row < count) hidden[(first + row) * width + channel] = sums[row];
}

template <int step>
__device__ inline void input_terms(float* v) {
  const float a = v[0], b = v[step], c = v[2 * step], d = v[3 * step], e = v[4 * step], f = v[5 * step];
  v[0] = 4 * a - 5 * c + e;
  v[step] = (e - 4 * c) + (d - 4 * b);
  v[2 * step] = (e - 4 * c) - (d - 4 * b);
  v[3 * step] = (e - c) + 2 * (d - b);
  v[4 * step] = (e - c) - 2 * (d - b);
  v[5 * step] = 4 * b - 5 * d + f;
}

template <int step>
__device__ inline void outputs_of(float* v) {
  const float a = v[0], b = v[step], c = v[2 * step], d = v[3 * step], e = v[4 * step], f = v[5 * step];
  v[0] = a + (b + c) + (d + e);
  v[step] = (b - c) + 2 * (d - e);
  v[2 * step] = (b + c) + 4 * (d + e);
  v[3 * step] = (b - c) + 8 * (d - e) + f;
}

// One thread to a tile and channel. `terms` is (36, tiles, channels).
KERNEL transform_inputs(int count, const float* features, float* terms, int height, int width,
                    int channels) {
  if (item() >= count) return;
  const int tile = item() / channels, columns = (width + 3) / 4;
  float values[36];
#pragma unroll
  for (int k = 0; k < 36; k++) {
    const int y = tile / columns * 4 + k / 6 - 1, x = tile % columns * 4 + k % 6 - 1;
    const bool inside = 0 <= y && y < height && 0 <= x && x < width;
    values[k] = inside ? features[(y * width + x) * channels + item() % channels] : 0;
  }
#pragma unroll
  for (int k = 0; k < 6; k++) input_terms<1>(values + 6 * k);
#pragma unroll
  for (int k = 0; k < 6; k++) input_terms<6>(values + k);
#pragma unroll
  for (int k = 0; k < 36; k++) terms[k * count + item()] = values[k];
}

KERNEL transform_products(int count, const float* products, const float* bias, float* target, int height,
                    int width, int channels, float floor, const float* base, int has_base) {
  if (item() >= count) return;
  const int tile = item() / channels, channel = item() % channels, columns = (width + 3) / 4;
  float values[36];
#pragma unroll
  for (int k = 0; k < 36; k++) values[k] = products[k * count + item()];
#pragma unroll
  for (int k = 0; k < 6; k++) outputs_of<6>(values + k);
#pragma unroll
  for (int k = 0; k < 4; k++) outputs_of<1>(values + 6 * k);
#pragma unroll
  for (int k = 0; k < 16; k++) {
    const int y = tile / columns * 4 + k / 4, x = tile % columns * 4 + k % 4;
    const int at = (y * width + x) * channels + channel;
    const float value = fmaxf(values[k / 4 * 6 + k % 4] + bias[channel], floor);
    if (y < height && x < width) target[at] = has_base ? value + base[at] : value;
  }
}
