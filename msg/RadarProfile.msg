# What the radar transmits and samples, in the terms of TI's profileCfg and frameCfg.

float64 start_frequency_ghz
float64 slope_mhz_per_us
float64 idle_time_us
float64 adc_start_time_us
float64 ramp_end_time_us
uint32 samples_per_chirp
float64 sample_rate_ksps
# Bit n is receiver n.
uint8 rx_mask
# The transmitter mask of each chirp in a loop. A frame repeats the loop `loops` times.
uint8[] chirp_tx_masks
uint32 loops
float64 frame_period_s
uint8 adc_bits
bool complex_samples
