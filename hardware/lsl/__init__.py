"""Lab Streaming Layer (LSL): finding streams, reading them, and sending markers."""
