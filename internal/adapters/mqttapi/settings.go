package mqttapi

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"peakhold/internal/base/secret"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
)

const (
	passwordCredential = "mqtt-password"
	maxTopicBytes      = 200
)

// Settings is the `mqtt` section of the configuration.
type Settings struct {
	Broker          string        `yaml:"broker"` // SCHEME://HOST:PORT, or empty to run without MQTT
	Prefix          string        `yaml:"prefix"`
	ClientID        string        `yaml:"client_id"` // empty derives one from the host and the prefix
	Username        string        `yaml:"username"`
	Password        secret.Secret `yaml:"-"`
	CAFile          string        `yaml:"ca_file"`
	CertFile        string        `yaml:"cert_file"`
	KeyFile         string        `yaml:"key_file"`
	Commands        bool          `yaml:"commands"`
	PlainTopics     bool          `yaml:"plain_topics"`
	Discovery       bool          `yaml:"discovery"`
	DiscoveryPrefix string        `yaml:"discovery_prefix"`

	Version string `yaml:"-"` // of the program, for Home Assistant to show
	Demo    bool   `yaml:"-"` // the home is simulated, and must not pass for the real one
}

func defaultSettings() Settings {
	return Settings{Prefix: "peakhold", PlainTopics: true, Discovery: true, DiscoveryPrefix: "homeassistant"}
}

// Enabled reports whether there is a broker.
func (s Settings) Enabled() bool { return s.Broker != "" }

// WithBroker returns s for the broker that a flag names. The zero Settings stands for the defaults.
func (s Settings) WithBroker(address string) (Settings, error) {
	if s.Prefix == "" {
		s = defaultSettings()
	}
	broker, err := parseBroker(address)
	if err != nil {
		return Settings{}, usererr.Errorf("MQTT broker: %w", err)
	}
	s.Broker = broker
	return s, nil
}

// WithPrefix returns s for the prefix that a flag names.
func (s Settings) WithPrefix(prefix string) (Settings, error) {
	s.Prefix = strings.TrimRight(prefix, "/")
	if err := checkPrefix(s); err != nil {
		return Settings{}, usererr.Errorf("%w", err)
	}
	return s, nil
}

// LoadSettings reads the `mqtt` section, which may be absent. Relative paths start at dir.
func LoadSettings(section yamlfile.Node, dir string) (Settings, error) {
	if password := section.At("password"); password.Exists() {
		return Settings{}, password.Errorf("keep the password out of this file: " +
			"put it in a file of its own, and name that in password_file")
	}
	keys := struct {
		Settings     `yaml:",inline"`
		PasswordFile string `yaml:"password_file"`
	}{Settings: defaultSettings()}
	if err := section.Decode(&keys); err != nil {
		return Settings{}, err
	}
	s := keys.Settings
	for _, path := range []*string{&s.CAFile, &s.CertFile, &s.KeyFile, &keys.PasswordFile} {
		*path = yamlfile.InDir(dir, *path)
	}
	s.Prefix, s.DiscoveryPrefix = strings.TrimRight(s.Prefix, "/"), strings.TrimRight(s.DiscoveryPrefix, "/")
	if err := checkPrefixes(section, s); err != nil || !s.Enabled() {
		return s, err
	}
	var err error
	if s.Broker, err = parseBroker(s.Broker); err != nil {
		return Settings{}, section.At("broker").Errorf("%w", err)
	}
	if s.Password, err = secret.Load(keys.PasswordFile, passwordCredential); err != nil {
		return Settings{}, section.At("password_file").Errorf("%w", err)
	}
	if s.Password.IsSet() && s.Username == "" {
		return Settings{}, section.At("username").Errorf("is missing: MQTT sends a password only with a user name")
	}
	return s, checkCertificates(section, s)
}

func checkPrefixes(section yamlfile.Node, s Settings) error {
	if err := checkPrefix(s); err != nil {
		return section.At("prefix").Errorf("%w", err)
	}
	if err := CheckTopic(s.DiscoveryPrefix); err != nil {
		return section.At("discovery_prefix").Errorf("%w, such as homeassistant", err)
	}
	return nil
}

func checkPrefix(s Settings) error {
	if err := CheckTopic(s.Prefix); err != nil {
		return fmt.Errorf("%w, such as peakhold or home/battery", err)
	}
	if s.Prefix == s.DiscoveryPrefix {
		return fmt.Errorf("%s/status is Home Assistant's own topic: choose another prefix", s.Prefix)
	}
	return nil
}

// CheckTopic refuses a text that cannot name one topic.
func CheckTopic(topic string) error {
	if topic == "" || topic[0] == '$' || len(topic) > maxTopicBytes || !utf8.ValidString(topic) ||
		strings.ContainsAny(topic, "+#") || strings.ContainsFunc(topic, unicode.IsControl) {
		return fmt.Errorf("%.60q is not a topic: write 1 to %d bytes without +, # or a leading $", topic, maxTopicBytes)
	}
	return nil
}

// parseBroker completes an address with its scheme and port. Its errors never quote the address,
// which may hold a password.
func parseBroker(address string) (string, error) {
	if strings.Contains(address, "@") {
		return "", errors.New("keep credentials out of the address: use mqtt.username and mqtt.password_file")
	}
	if !strings.Contains(address, "://") {
		address = "tcp://" + address
	}
	broker, err := url.Parse(address)
	if err != nil || broker.Hostname() == "" || broker.RawQuery != "" {
		return "", errors.New("this is not an address: write one such as tcp://192.168.1.10:1883")
	}
	if strings.Contains(broker.Hostname(), ":") && !strings.HasPrefix(broker.Host, "[") {
		return "", errors.New("put an IPv6 address in brackets, as in tcp://[fd00::10]:1883")
	}
	usualPort, known := map[string]string{
		"tcp": "1883", "mqtt": "1883", "tls": "8883", "ssl": "8883", "mqtts": "8883", "ws": "80", "wss": "443",
	}[broker.Scheme]
	if !known {
		return "", fmt.Errorf("%.20q is not a scheme of MQTT: use tcp, tls, ws or wss", broker.Scheme)
	}
	port := cmp.Or(broker.Port(), usualPort)
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		return "", errors.New("the port must be from 1 to 65535; it is usually 1883, or 8883 with TLS")
	}
	broker.Host = net.JoinHostPort(broker.Hostname(), port)
	return broker.String(), nil
}
