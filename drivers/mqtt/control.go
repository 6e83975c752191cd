package mqtt

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"time"

	"peakhold/drivers"
	"peakhold/internal/base/yamlfile"
)

// control is the messages that command a battery, and what the battery does with them.
type control struct {
	Power          []message `yaml:"power"`
	Discharge      []message `yaml:"discharge"` // takes the place of Power for a power below zero
	CoverLoad      []message `yaml:"cover_load"`
	Hold           []message `yaml:"hold"`
	Charge         []message `yaml:"charge"`
	LimitDischarge []message `yaml:"limit_discharge"`
	Release        []message `yaml:"release"`
	Released       *signal   `yaml:"released"`

	ChargeBlockKW  float64       `yaml:"charge_block_kw"`
	Delay          time.Duration `yaml:"delay"`
	LeastPeriod    time.Duration `yaml:"least_period"`
	Expiry         time.Duration `yaml:"expiry"`
	CommandsPerDay int           `yaml:"commands_per_day"`
}

type message struct {
	Topic   string `yaml:"topic"`
	Payload string `yaml:"payload"`
}

var (
	placeholder  = regexp.MustCompile(`\{-?[A-Za-z_]+\}`)
	placeholders = []string{"{w}", "{-w}", "{abs_w}", "{kw}", "{-kw}", "{abs_kw}"}
)

// fill puts a power, positive for charging, into a payload.
func fill(payload string, powerKW float64) string {
	watts := math.Round(1000 * powerKW)
	numbers := []float64{watts, -watts, math.Abs(watts), watts / 1000, -watts / 1000, math.Abs(watts) / 1000}
	return placeholder.ReplaceAllStringFunc(payload, func(name string) string {
		return strconv.FormatFloat(numbers[slices.Index(placeholders, name)]+0, 'f', -1, 64) // adding zero makes -0 plain
	})
}

func (c *control) takesPower() bool { return len(c.Power) > 0 }

// followsLoad reports whether the battery can be told to use its own self-consumption mode.
func (c *control) followsLoad() bool { return len(c.CoverLoad) > 0 && len(c.Hold) > 0 }

func (c *control) check(at yamlfile.Node) error {
	everyMode := c.followsLoad() && len(c.Charge) > 0 && c.ChargeBlockKW > 0
	needsPower := len(c.Discharge)+len(c.LimitDischarge) > 0
	someFollowing := len(c.CoverLoad)+len(c.Hold)+len(c.LimitDischarge) > 0
	switch {
	case c.takesPower() && len(c.Charge) > 0, !c.takesPower() && (!everyMode || needsPower):
		return at.Errorf("give either power, or all of cover_load, hold, charge and charge_block_kw")
	case someFollowing && !c.followsLoad():
		return at.Errorf("beside power, give both cover_load and hold or neither; limit_discharge needs both")
	case len(c.Release) == 0:
		return at.Errorf("add release, with the messages that hand the battery back to its own control")
	case c.Delay < 0 || c.LeastPeriod < 0 || c.Expiry < 0 || c.CommandsPerDay < 0:
		return at.Errorf("delay, least_period, expiry and commands_per_day cannot be negative")
	case c.Expiry > 0 && c.Expiry < max(3*c.LeastPeriod, 6*time.Second):
		return at.At("expiry").Errorf("a command could not be renewed in time: write at least 6s, and three times least_period")
	}
	for key, messages := range map[string][]message{
		"power": c.Power, "discharge": c.Discharge, "limit_discharge": c.LimitDischarge,
		"cover_load": c.CoverLoad, "hold": c.Hold, "charge": c.Charge, "release": c.Release,
	} {
		withPower := key == "power" || key == "discharge" || key == "limit_discharge"
		if err := checkMessages(at.At(key), messages, withPower); err != nil {
			return err
		}
	}
	return c.checkSign(at)
}

// checkSign refuses a set-point that would say the same for a charge and a discharge.
func (c *control) checkSign(at yamlfile.Node) error {
	if c.takesPower() {
		charge, _ := c.messages(drivers.Command{Mode: drivers.Power, PowerKW: 1})
		discharge, _ := c.messages(drivers.Command{Mode: drivers.Power, PowerKW: -1})
		if slices.Equal(charge, discharge) {
			return at.At("power").Errorf("these messages are the same for a charge and a discharge: use {w} or {-w}, " +
				"or add discharge")
		}
	}
	return c.Released.check(at.At("released"))
}

func checkMessages(at yamlfile.Node, messages []message, withPower bool) error {
	powers := 0
	for i, m := range messages {
		if err := checkTopic(at.At(i), m.Topic); err != nil {
			return err
		}
		for _, name := range placeholder.FindAllString(m.Payload, -1) {
			powers++
			if !withPower {
				return at.At(i, "payload").Errorf("this command has no power to put in %s: write a number", name)
			}
			if !slices.Contains(placeholders, name) {
				return at.At(i, "payload").Errorf("%s is unknown; %s", name, yamlfile.Suggest(name, placeholders))
			}
		}
	}
	if withPower && len(messages) > 0 && powers == 0 {
		return at.Errorf("no payload holds the power: put {w} or {kw} in one")
	}
	return nil
}

// messages returns what to publish for a command.
func (c *control) messages(command drivers.Command) ([]message, error) {
	chosen := map[drivers.Mode][]message{
		drivers.Power: c.Power, drivers.LimitDischarge: c.LimitDischarge,
		drivers.CoverLoad: c.CoverLoad, drivers.Hold: c.Hold, drivers.Charge: c.Charge,
	}[command.Mode]
	if !c.capabilities().Takes(command) {
		return nil, fmt.Errorf("control has no messages for the command %+v", command)
	}
	if command.Mode == drivers.Power && command.PowerKW < 0 && len(c.Discharge) > 0 {
		chosen = c.Discharge
	}
	chosen = slices.Clone(chosen)
	for i := range chosen {
		chosen[i].Payload = fill(chosen[i].Payload, command.PowerKW)
	}
	return chosen, nil
}
