"""MQTT. `Broker` is public, for adapters that read from a bus."""

from streamer.bus.client import Broker

__all__ = ["Broker"]
