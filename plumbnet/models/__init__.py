"""What is measured: network tables, frames, observation kinds and weight functions."""
