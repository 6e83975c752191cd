package sim

import (
	"math/rand/v2"
	"sync"
	"time"

	"peakhold/internal/home"
	"peakhold/internal/synthetic"
)

// Setup describes a House.
type Setup struct {
	Site    home.Site
	Battery home.Battery // starts at InitialKWh
	Load    Load
	Now     func() time.Time // the house stands still while this is behind its last value

	Delay           time.Duration // from an order to its effect
	RampKWPerSecond float64       // 0 is instant
	Seed            uint64        // of the meter's noise

	ImportedKWh, ExportedKWh float64 // where the meter's counters start

	// OnFlow sees every stretch of time once, in order. A stretch never spans a change of the load.
	// It runs under the house's lock, so it must not call the house.
	OnFlow func(start time.Time, length time.Duration, flow Flow)
}

// Faults are the ways in which a house can be worse than ideal. The zero value has none.
type Faults struct {
	NoiseKW   float64 // standard deviation of each measured power; the counters stay true
	Shortfall float64 // share of the wanted battery power that is not delivered

	Derating       float64 // share of the rated power that is not available, as in the cold
	UnusedTopShare float64 // share of the capacity at the top that is never charged
	InverterKW     float64 // when above zero, solar power and discharge together stay within it

	// MeterLag is the age of the grid power and counters that Measure gives, and BatteryLag that of the
	// battery's power. With a MeterPeriod, the meter also takes a new value only that often.
	MeterLag, MeterPeriod, BatteryLag time.Duration

	OffGrid        bool // the grid is down, and load that the battery may not or cannot cover is shed
	Tripped        bool // the inverter reports a fault, and the battery stands still
	IgnoreCommands bool // orders are accepted and have no effect; one in force still expires
	Silent         bool // the device answers nothing
	NoValues       bool // the device answers, with every measurement marked as not available
}

// State is a house at one instant. Its Flow holds the powers of that instant.
type State struct {
	At time.Time
	Flow
	StateOfCharge            float64
	ImportedKWh, ExportedKWh float64

	Order  Order // in force
	Faults Faults
}

// House is a home, its battery and its meter. It catches up with the clock whenever it is called,
// at a cost that follows the number of changes and not the time passed. It is safe for concurrent use.
type House struct {
	setup Setup

	mu      sync.Mutex
	noise   *rand.Rand
	faults  Faults
	order   given
	pending []given

	at                       time.Time
	energyKWh, batteryKW     float64
	importedKWh, exportedKWh float64

	loadKW, solarKW float64
	loadUntil       time.Time

	recent []stretch // as far back as an instrument lags
}

// NewHouse starts a house at the clock's present time, in self-consumption.
func NewHouse(setup Setup) *House {
	h := &House{
		setup:       setup,
		noise:       rand.New(rand.NewPCG(setup.Seed, 0)),
		order:       given{Order: SelfConsume()},
		at:          setup.Now(),
		energyKWh:   setup.Battery.InitialKWh,
		importedKWh: setup.ImportedKWh,
		exportedKWh: setup.ExportedKWh,
	}
	h.takeDueChanges()
	h.batteryKW = h.wantKW()
	return h
}

// Battery returns the battery that the house was built with.
func (h *House) Battery() home.Battery { return h.setup.Battery }

// Delay is the time from an order to its effect.
func (h *House) Delay() time.Duration { return h.setup.Delay }

// Now reads the house's clock.
func (h *House) Now() time.Time { return h.setup.Now() }

// Command replaces the order in force, after the house's delay.
func (h *House) Command(order Order) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.advance()
	if !h.faults.IgnoreCommands {
		h.pending = append(h.pending, given{order, h.at})
		h.takeDueChanges()
	}
}

// SetFaults replaces the faults from now on.
func (h *House) SetFaults(faults Faults) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.advance()
	h.faults = faults
}

// Faults returns the faults in force.
func (h *House) Faults() Faults {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.faults
}

// State returns the truth.
func (h *House) State() State {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.state()
}

// Measure returns the state as the house's instruments see it, which is late and with noise.
func (h *House) Measure() State {
	h.mu.Lock()
	defer h.mu.Unlock()
	state := h.state()
	h.applyLags(&state)
	if sigma := h.faults.NoiseKW; sigma > 0 {
		state.GridKW += sigma * h.noise.NormFloat64()
		state.BatteryKW += sigma * h.noise.NormFloat64()
		state.LoadKW = state.GridKW + state.SolarKW - state.CurtailedKW - state.BatteryKW
	}
	return state
}

// ProducedKW is the solar power that an inverter reports: what is left after curtailment.
func (s State) ProducedKW() float64 { return s.SolarKW - s.CurtailedKW }

func (h *House) state() State {
	h.advance()
	powerKW := h.batteryKW
	if h.setup.RampKWPerSecond == 0 || h.faults.OffGrid || h.faults.Tripped {
		powerKW = h.wantKW()
	}
	flow := h.settle(powerKW, instant)
	flow.EnergyKWh = h.energyKWh
	return State{
		At: h.at, Flow: flow, StateOfCharge: h.energyKWh / h.setup.Battery.CapacityKWh,
		ImportedKWh: h.importedKWh, ExportedKWh: h.exportedKWh,
		Order: h.order.Order, Faults: h.faults,
	}
}

// Sized fills in what a configuration leaves to the device, with a common home battery's figures.
func Sized(battery home.Battery) home.Battery { return synthetic.Battery(battery) }
