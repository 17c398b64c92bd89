"""The message by which Home Assistant discovers a stream. No I/O here."""

from collections.abc import Mapping
from typing import Any

import msgspec

from streamer.monitor.notice import notice_id
from streamer.monitor.notify.topics import Topics
from streamer.version import VERSION

_STATISTICS = {"min": "minimum", "mean": "mean", "max": "maximum"}


class DiscoveredStream:
    """A stream as Home Assistant's device. Users' names never go into a template."""

    def __init__(self, topics: Topics, will: str) -> None:
        self._topics = topics
        self._id = f"thermal_streamer_{notice_id(topics.root)[:12]}"
        self._notifier_is_up = [{"topic": will}]
        self._units: Mapping[str, str] = {}
        self._components = self._own_components()

    def measures(self, units: Mapping[str, str]) -> None:
        """Give each region's unit. The entities of a region that has gone are removed."""
        if units != self._units:
            present = self._own_components()
            for region, unit in units.items():
                present |= self._region_components(region, unit)
            # A component with nothing but its platform is Home Assistant's word for "remove".
            gone = {
                key: {"platform": component["platform"]}
                for key, component in self._components.items()
                if "name" in component
            }
            self._units, self._components = units, gone | present

    def discovery(self, prefix: str) -> tuple[str, bytes]:
        """The topic and the payload."""
        config = {
            "device": {
                "identifiers": [self._id],
                "name": self._topics.name,
                "model": "Thermal camera",
            },
            "origin": {"name": "thermal-streamer", "sw_version": VERSION},
            "components": self._components,
        }
        return f"{prefix}/device/{self._id}/config", msgspec.json.encode(config)

    def _own_components(self) -> dict[str, dict[str, Any]]:
        topics = self._topics
        return {
            **self._component(
                "live",
                "binary_sensor",
                "Live",
                device_class="connectivity",
                state_topic=topics.availability,
                payload_on="online",
                payload_off="offline",
            ),
            **self._component(
                "picture", "camera", "Picture", topic=topics.picture, needs_live=True
            ),
            **self._component("snapshot", "image", "Last event", image_topic=topics.snapshot),
        }

    def _region_components(self, region: str, unit: str) -> dict[str, dict[str, Any]]:
        key = notice_id(region)[:12]
        common: dict[str, Any] = {
            "state_topic": self._topics.temperatures(region),
            "needs_live": True,
        }
        found = self._component(
            f"{key}_alarm",
            "binary_sensor",
            f"{region} alarm" if region else "Alarm",
            device_class="problem",
            value_template="{{ 'ON' if value_json.alarm else 'OFF' }}",
            **common,
        )
        if unit == "C":
            common["device_class"] = "temperature"
        for statistic, word in _STATISTICS.items():
            found |= self._component(
                f"{key}_{statistic}",
                "sensor",
                f"{region} {word}" if region else word.capitalize(),
                state_class="measurement",
                unit_of_measurement=unit.replace("C", "°C"),
                suggested_display_precision=1,
                value_template=f"{{{{ value_json.{statistic} }}}}",
                **common,
            )
        return found

    def _component(
        self, key: str, platform: str, name: str, needs_live: bool = False, **fields: Any
    ) -> dict[str, dict[str, Any]]:
        availability = self._notifier_is_up + [{"topic": self._topics.availability}] * needs_live
        fields |= {"availability": availability, "availability_mode": "all"}
        return {
            key: {"platform": platform, "name": name, "unique_id": f"{self._id}_{key}", **fields}
        }
