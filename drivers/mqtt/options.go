package mqtt

import (
	"maps"
	"slices"
	"strings"
	"time"

	"peakhold/internal/base/yamlfile"
)

type options struct {
	Username     string        `yaml:"username"`
	PasswordFile string        `yaml:"password_file"`
	CAFile       string        `yaml:"ca_file"`
	MaxAge       time.Duration `yaml:"max_age"`

	Read        map[string]quantity `yaml:"read"`
	OffGrid     *signal             `yaml:"off_grid"`
	Fault       *signal             `yaml:"fault"`
	Unavailable *signal             `yaml:"unavailable"`

	Control *control `yaml:"control"`
}

// place is where a value is published.
type place struct {
	Topic string `yaml:"topic"`
	Path  string `yaml:"path"` // into a JSON payload; empty for the payload itself
}

// quantity is a value, or a sum of several such as the phases.
type quantity struct {
	Place    place   `yaml:",inline"`
	Plus     []place `yaml:"plus"`
	Minus    []place `yaml:"minus"`
	Unit     string  `yaml:"unit"`
	Reversed bool    `yaml:"reversed"`
	OnChange bool    `yaml:"on_change"` // published only when it changes, so its age says nothing
}

// signal is a state that holds while a value equals one of some texts.
type signal struct {
	Place  place    `yaml:",inline"`
	Equals []string `yaml:"equals"`
}

// The keys under `read`.
const (
	grid          = "grid"
	batteryPower  = "battery"
	solar         = "solar"
	stateOfCharge = "state_of_charge"
	imported      = "imported"
	exported      = "exported"
)

var (
	powerUnits  = map[string]float64{"W": 0.001, "kW": 1}
	energyUnits = map[string]float64{"Wh": 0.001, "kWh": 1}
	// units has each quantity's factors to the unit of a Reading.
	units = map[string]map[string]float64{
		grid: powerUnits, batteryPower: powerUnits, solar: powerUnits, imported: energyUnits, exported: energyUnits,
		stateOfCharge: {"percent": 0.01, "fraction": 1},
	}
)

func (o options) check(entry yamlfile.Node, required []string) error {
	if o.MaxAge < time.Second || o.MaxAge > time.Hour {
		return entry.At("max_age").Errorf("write from 1s to 1h: a few times the device's period")
	}
	for _, name := range slices.Sorted(maps.Keys(o.Read)) {
		if err := o.Read[name].check(entry.At("read", name), name); err != nil {
			return err
		}
	}
	for _, name := range required {
		if _, ok := o.Read[name]; !ok {
			return entry.At("read").Errorf("driver mqtt needs read.%s, with its topic and unit", name)
		}
	}
	if o.Read[o.heartbeat()].OnChange {
		return entry.At("read", o.heartbeat(), "on_change").Errorf("this value shows that the device is alive, " +
			"so it must be published regularly: remove on_change")
	}
	for key, s := range o.signals() {
		if err := s.check(entry.At(key)); err != nil {
			return err
		}
	}
	return nil
}

// heartbeat is the quantity whose arrival dates a reading, and shows that the device is alive.
func (o options) heartbeat() string {
	if _, ok := o.Read[grid]; ok {
		return grid
	}
	return batteryPower
}

func (o options) signals() map[string]*signal {
	return map[string]*signal{"off_grid": o.OffGrid, "fault": o.Fault, "unavailable": o.Unavailable}
}

// places lists everything to listen to.
func (o options) places() (all []place) {
	for _, q := range o.Read {
		for _, term := range q.terms() {
			all = append(all, term.place)
		}
	}
	signals := slices.Collect(maps.Values(o.signals()))
	if o.Control != nil {
		signals = append(signals, o.Control.Released)
	}
	for _, s := range signals {
		if s != nil {
			all = append(all, s.Place)
		}
	}
	return all
}

func (q quantity) check(at yamlfile.Node, name string) error {
	factors, known := units[name]
	if !known {
		return at.Errorf("unknown key; %s", yamlfile.Suggest(name, slices.Sorted(maps.Keys(units))))
	}
	if factors[q.Unit] == 0 {
		return at.At("unit").Errorf("write the unit that the device publishes in: %s",
			strings.Join(slices.Sorted(maps.Keys(factors)), " or "))
	}
	for _, term := range q.terms() {
		if err := checkTopic(at, term.Topic); err != nil {
			return err
		}
	}
	return nil
}

func (s *signal) check(at yamlfile.Node) error {
	if s == nil {
		return nil
	}
	if len(s.Equals) == 0 {
		return at.Errorf("add equals, with the text that the device publishes in this state")
	}
	return checkTopic(at, s.Place.Topic)
}

func checkTopic(at yamlfile.Node, topic string) error {
	if topic == "" || strings.ContainsAny(topic, "+#\x00") {
		return at.At("topic").Errorf("write one whole topic, without + or #")
	}
	return nil
}
