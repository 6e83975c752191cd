package loader

import (
	"peakhold/internal/adapters/mqttapi"
	"peakhold/internal/adapters/pricefeed"
	"peakhold/internal/adapters/weatherfeed"
	"peakhold/internal/adapters/web"
	"peakhold/internal/app/config"
)

// Services are the settings of the adapters, each decoded by its own package.
type Services struct {
	MQTT    mqttapi.Settings
	Web     web.Settings
	Prices  pricefeed.Settings
	Weather weatherfeed.Settings
}

func loadServices(c *config.Config, offline bool) (s Services, err error) {
	mqtt, dashboard, prices := c.Section("mqtt"), c.Section("web"), c.Section("prices")
	if offline {
		mqtt = mqtt.Without("password_file", "ca_file", "cert_file", "key_file")
		dashboard = dashboard.Without("token_file")
		prices = prices.Without("token_file", "fallback")
	}
	if s.MQTT, err = mqttapi.LoadSettings(mqtt, c.Dir()); err != nil {
		return s, err
	}
	if !offline && !mqtt.At("broker").Exists() {
		if s.MQTT, err = withSupervisorsBroker(s.MQTT); err != nil {
			c.Warnings = append(c.Warnings, "there is no MQTT until a restart: the Supervisor did not name its broker: "+err.Error())
		}
	}
	if s.Web, err = web.LoadSettings(dashboard, c.Dir()); err != nil {
		return s, err
	}
	if s.Prices, err = pricefeed.LoadSettings(prices, c.Dir(), c.Tariff.Currency(), c.Site.Zone); err != nil {
		return s, err
	}
	if err := mqttapi.CheckTopic(s.Prices.Topic); s.Prices.Topic != "" && err != nil {
		return s, prices.At("topic").Errorf("%w", err)
	}
	if s.Prices.Topic != "" && !s.MQTT.Enabled() {
		return s, prices.At("topic").Errorf("prices can arrive over MQTT only with a broker: set mqtt.broker")
	}
	s.Weather, err = weatherfeed.LoadSettings(c.Section("weather"), c.Site.Position)
	return s, err
}
