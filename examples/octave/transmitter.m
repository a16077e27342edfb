% Devices that follow docs/air_interface.md, over a multipath channel. That page decodes the result.
% Writes air.cf32, codebook.mat and sent.txt, which lists the payloads of both frames.
1;

function bits = to_bits(values, width)
  bits = reshape(dec2bin(values, width).' - '0', 1, []);
end

function values = from_bits(bits, width)
  values = 2 .^ (width - 1:-1:0) * reshape(bits, width, []);
end

function bits = round_function(r, x, count)
  bytes = from_bits([x, zeros(1, mod(-numel(x), 8))], 8);
  bits = [];
  for counter = 0:ceil(count / 256) - 1
    digest = hash('sha256', char([r, floor(counter / 256), mod(counter, 256), bytes]));
    bits = [bits, to_bits(hex2dec(digest(:)), 4)];
  end
  bits = bits(1:count);
end

function message = scramble(payload)
  L = payload(1:floor(end / 2));
  R = payload(numel(L) + 1:end);
  for r = [0, 2]
    L = xor(L, round_function(r, R, numel(L)));
    R = xor(R, round_function(r + 1, L, numel(R)));
  end
  message = [L, R];
end

function samples = modulate(message, codebook, F, C)
  N = rows(codebook);
  J = log2(columns(codebook));
  fragments = from_bits([message, message(1:mod(-numel(message), J))], J);
  k = (0:N - 1) - floor(N / 2);
  k = k + (k >= 0);  % dc_null
  symbols = exp(2i * pi * (-C:F - 1).' * k / F) * codebook(:, fragments + 1) / sqrt(F);
  samples = symbols(:);
end

N = 60; J = 10; F = 128; C = 9; antennas = 2 * 8; devices = 12; snr_db = 10; lead_in = 333;
randn('state', 1); rand('state', 1);
gaussian = @(m, n) (randn(m, n) + 1i * randn(m, n)) / sqrt(2);
codebook = exp(2i * pi * rand(N, 2 ^ J)) / sqrt(N);
save('-v7', 'codebook.mat', 'codebook');

air = zeros(lead_in, antennas);
sent = fopen('sent.txt', 'w');
for frame = 1:2
  received = 0;
  for device = 1:devices
    payload = to_bits([hex2dec('c0de'), device, frame, 0], 16);  % A header, an identity, a counter.
    fprintf(sent, '%s\n', sprintf('%x', from_bits(payload, 4)));
    samples = modulate(scramble(payload), codebook, F, C);
    for delay = randi([0, 4]) + [0, 2]
      received += [zeros(delay, 1); samples(1:end - delay)] * gaussian(1, antennas) / sqrt(2);
    end
  end
  air = [air; received];
end
fclose(sent);
air = [air; zeros(lead_in, antennas)];
air += sqrt(devices / N / 10 ^ (snr_db / 10)) * gaussian(rows(air), antennas);

values = reshape(air.', 1, []);
recording = fopen('air.cf32', 'w', 'ieee-le');
fwrite(recording, [real(values); imag(values)], 'float32');
fclose(recording);
