"""Link simulation: detectors, BER, sensing curves, the union bound and the baseline waveforms."""
