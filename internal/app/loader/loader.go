// Package loader reads a whole configuration. Package config decodes the file, and loader hands each driver
// and each adapter its own section, so that every mistake is found at the start and is given its line.
//
// To add a section for an adapter, name it in config's type sections and add its settings to Services.
package loader

import "peakhold/internal/app/config"

// Config is a configuration of which every section has been checked.
type Config struct {
	*config.Config
	Services
}

// Load reads the file at path, or none if path is empty, and applies options.
func Load(path string, options config.Options) (*Config, error) {
	decoded, err := config.LoadWith(path, options)
	if err != nil {
		return nil, err
	}
	return complete(decoded, options.Offline)
}

// Parse reads data as if it were the file at path.
func Parse(path string, data []byte, options config.Options) (*Config, error) {
	decoded, err := config.Parse(path, data, options)
	if err != nil {
		return nil, err
	}
	return complete(decoded, options.Offline)
}

// LoadDevices is config.LoadDevices, and also checks that the drivers exist.
func LoadDevices(path string) (*config.Config, error) {
	decoded, err := config.LoadDevices(path)
	if err != nil {
		return nil, err
	}
	if err := checkDriverNames(decoded); err != nil {
		return nil, err
	}
	return decoded, nil
}

func complete(decoded *config.Config, offline bool) (*Config, error) {
	if err := checkDriverNames(decoded); err != nil {
		return nil, err
	}
	if err := checkDriverOptions(decoded, offline); err != nil {
		return nil, err
	}
	services, err := loadServices(decoded, offline)
	if err != nil {
		return nil, err
	}
	return &Config{Config: decoded, Services: services}, nil
}
