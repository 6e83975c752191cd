package wizard

import "errors"

var brokerKey = key{"mqtt", "broker"}

// The questions on MQTT and the dashboard.
var (
	Broker = &Question{
		Name: "mqtt", Label: "The address of an MQTT broker", Help: "With one, peakhold appears in Home Assistant by itself.",
		Kind: Text, key: brokerKey, write: writeBroker,
	}
	BrokerUser = &Question{
		Name: "mqtt-user", Label: "The user's name at the broker", Kind: Text, key: key{"mqtt", "username"},
		Only: &Condition{Question: Broker}, write: writeBrokerUser,
	}
	BrokerPassword = &Question{
		Name: "mqtt-password-file", Label: "The password at the broker", Kind: Secret, key: key{"mqtt", "password_file"},
		Only: &Condition{Question: BrokerUser},
	}
	BrokerCommands = &Question{
		Name: "mqtt-commands", Label: "Let Home Assistant pause the battery and set its reserve", Kind: YesNo, key: key{"mqtt", "commands"},
		Help: "Anyone who may publish at the broker can then do so.", Only: &Condition{Question: Broker},
	}
	Listen = &Question{
		Name: "listen", Label: "The dashboard's address", Help: "0.0.0.0:8380 shows it to the home network.",
		Kind: Text, key: key{"web", "listen"},
	}
	WebToken = &Question{
		Name: "web-token", Label: "A token for scripts", Kind: Secret, key: key{"web", "token_file"},
		Help: "A script that sends it may set overrides. Choose 16 or more letters, without spaces.",
	}
)

// writeBroker drops the password, so that changing the address cannot send it to another host.
func writeBroker(d *Draft, address string) error {
	if address == "" {
		return d.clear(key{"mqtt"})
	}
	return errors.Join(d.dropSecrets(key{"mqtt"}), d.set(brokerKey, address))
}

func writeBrokerUser(d *Draft, name string) error {
	return errors.Join(d.dropSecrets(key{"mqtt"}), d.set(key{"mqtt", "username"}, name))
}
