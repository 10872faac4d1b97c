"""The simulated drive: plant, controller, sensors and transmitter."""
