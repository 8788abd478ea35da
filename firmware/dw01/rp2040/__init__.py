"""The RP2040's registers: the ADC's sampler, the guard on PIO1, pins, timer and watchdog."""
