package config

import (
	"peakhold/internal/adapters/feeds"
	"peakhold/internal/adapters/mqttapi"
	"peakhold/internal/adapters/web"
)

// Services are the sections that their own packages read.
type Services struct {
	MQTT    mqttapi.Settings
	Web     web.Settings
	Prices  feeds.PriceSettings
	Weather feeds.WeatherSettings
}

func (c *Config) readServices(in sections, offline bool) (err error) {
	if offline {
		in.MQTT = in.MQTT.Without("password_file", "ca_file", "cert_file", "key_file")
		in.Web = in.Web.Without("token_file")
		in.Prices = in.Prices.Without("token_file")
	}
	if c.MQTT, err = mqttapi.LoadSettings(in.MQTT, c.dir()); err != nil {
		return err
	}
	if c.Web, err = web.LoadSettings(in.Web, c.dir()); err != nil {
		return err
	}
	if c.Prices, err = feeds.LoadPriceSettings(in.Prices, c.dir(), c.Tariff.Currency(), c.Site.Zone); err != nil {
		return err
	}
	if c.Prices.Topic != "" && !c.MQTT.Enabled() {
		return in.Prices.At("topic").Errorf("prices can arrive over MQTT only with a broker: set mqtt.broker")
	}
	c.Weather, err = feeds.LoadWeatherSettings(in.Weather, c.Site.Position)
	return err
}
