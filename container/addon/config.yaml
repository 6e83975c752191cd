# The add-on's description for Home Assistant's Supervisor. `make addon` fills in the version.
name: Peakhold
version: "0"
slug: peakhold
description: Runs a home battery for the lowest bill, demand charge included
arch: [aarch64, amd64]
init: false

# It starts after Home Assistant and stops before it, so that the battery can be released through it.
startup: application
timeout: 60 # seconds to stop; the last release may take 40
watchdog: http://[HOST]:[PORT:8099]/healthz

ingress: true
ingress_port: 8099
panel_icon: mdi:home-battery
panel_title: Peakhold

homeassistant_api: true
services: [mqtt:want]
uart: true # for a battery or a meter on a serial line
map:
  - {type: addon_config, read_only: false} # set-up writes peakhold.yaml there
