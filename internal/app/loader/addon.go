package loader

import (
	"context"

	"peakhold/internal/adapters/mqttapi"
	"peakhold/internal/base/supervisor"
)

// withSupervisorsBroker gives an add-on the broker that Home Assistant's Supervisor knows, if there
// is one. After an error the settings are unchanged.
func withSupervisorsBroker(settings mqttapi.Settings) (mqttapi.Settings, error) {
	host := supervisor.FromEnvironment()
	if host == nil {
		return settings, nil
	}
	broker, err := host.Broker(context.Background())
	if broker == nil {
		return settings, err
	}
	found, err := settings.WithBroker(broker.Address)
	if err != nil {
		return settings, err
	}
	found.Username, found.Password = broker.Username, broker.Password
	return found, nil
}
