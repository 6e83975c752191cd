// Package metrics shows the daemon's state to Prometheus, under the names and units of the JSON state.
// What is unknown is left out, so that a graph shows a gap and not a zero.
package metrics

import (
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"peakhold/drivers"
	"peakhold/internal/telemetry"
)

const maxScrapes = 4

// Handler serves the metrics of the snapshot that fresh returns, which is nil while the loop is not running.
func Handler(fresh func() *telemetry.Snapshot) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collector(fresh),
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{
		ErrorHandling:       promhttp.ContinueOnError,
		DisableCompression:  true, // a compressor would take more memory than the whole reply
		MaxRequestsInFlight: maxScrapes,
	})
}

type collector func() *telemetry.Snapshot

// Describe announces nothing, because which metrics exist depends on what is known.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (fresh collector) Collect(metrics chan<- prometheus.Metric) {
	out, snapshot := sink(metrics), fresh()
	out.add("loop_running", "1 while the control loop advances.", flag(snapshot != nil))
	if snapshot == nil {
		return
	}
	out.flows(&snapshot.State)
	out.control(&snapshot.State)
	out.money(&snapshot.State)
	out.warnings(snapshot.State.Warnings)
	if snapshot.Outlook != nil {
		out.outlook(snapshot.Outlook, snapshot.State.Currency)
	}
}

type sink chan<- prometheus.Metric

// add sends one sample if its value is known. Labels alternate between name and value.
func (s sink) add(name, help string, value drivers.Value, labels ...string) {
	number, known := value.Get()
	if !known {
		return
	}
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	pairs := prometheus.Labels{}
	for i := 0; i < len(labels); i += 2 {
		pairs[labels[i]] = strings.ToValidUTF8(labels[i+1], "?")
	}
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc("peakhold_"+name, help, nil, pairs), kind, number)
}

func (s sink) flows(state *telemetry.State) {
	s.add("grid_kw", "Grid power; positive on import.", state.GridKW)
	s.add("load_kw", "The home's load.", state.LoadKW)
	s.add("solar_kw", "Solar power.", state.SolarKW)
	s.add("battery_kw", "Battery power; positive on charging.", state.BatteryKW)
	s.add("energy_kwh", "Stored energy.", state.EnergyKWh)
	s.add("capacity_kwh", "The battery's usable capacity.", state.CapacityKWh)
	s.add("charge_percent", "State of charge.", state.ChargePct)
	s.add("grid_import_kwh_total", "Energy imported.", state.Counters.GridImportKWh)
	s.add("grid_export_kwh_total", "Energy exported.", state.Counters.GridExportKWh)
	s.add("solar_kwh_total", "Solar energy.", state.Counters.SolarKWh)
	s.add("battery_charge_kwh_total", "Energy into the battery.", state.Counters.BatteryChargeKWh)
	s.add("battery_discharge_kwh_total", "Energy out of the battery.", state.Counters.BatteryDischargeKWh)
}

func (s sink) control(state *telemetry.State) {
	for _, mode := range telemetry.Modes() {
		s.add("mode", "1 for the controller's present mode.", flag(mode == state.Mode), "mode", string(mode))
	}
	s.add("observing", "1 when nothing is written to the battery.", flag(state.Observing))
	s.add("command_kw", "Battery power asked for.", state.CommandKW)
	s.add("target_kw", "Mean grid power that this interval aims for.", state.TargetKW)
	s.add("peak_kw", "Billed peak so far in this period.", state.PeakKW)
	s.add("peak_estimated", "1 when the peak rests on an interval that was not wholly measured.", flag(state.PeakEstimated))
	s.add("headroom_kw", "Extra load that the rest of this interval bears without raising the peak.", state.HeadroomKW)
	s.add("reserve_percent", "Share of the capacity kept for outages.", state.ReservePct)
	s.add("in_demand_window", "1 when a demand charge counts this interval.", flag(state.Interval.InWindow))
	s.add("interval_imported_kwh", "Energy imported so far in this interval.", state.Interval.ImportedKWh)
	s.add("interval_allowed_kwh", "Energy that this interval may import.", state.Interval.AllowedKWh)
}

func (s sink) money(state *telemetry.State) {
	const saving = "Saving so far in this period."
	currency, period := state.Currency, state.Period
	s.add("true_price", "What one more kWh now adds to the expected bill.", state.TruePrice, "currency", currency)
	s.add("buy_price", "Price of an imported kWh.", state.BuyPrice, "currency", currency)
	s.add("sell_price", "Price of an exported kWh.", state.SellPrice, "currency", currency)
	s.add("bill", "This period's bill so far.", period.Bill, "currency", currency)
	s.add("expected_bill", "Expected bill at the period's end.", period.ExpectedBill, "currency", currency)
	s.add("saving", saving, period.SavingVsSelfConsumption, "currency", currency, "against", "self-consumption")
	s.add("saving", saving, period.SavingVsNoBattery, "currency", currency, "against", "no-battery")
}

func (s sink) warnings(warnings []telemetry.Warning) {
	s.add("warnings", "Number of warnings in force.", drivers.Known(float64(len(warnings))))
	codes := map[string]bool{}
	for _, warning := range warnings {
		codes[warning.Code] = true
	}
	for code := range codes {
		s.add("warning", "1 for each warning in force.", flag(true), "code", code)
	}
}

func (s sink) outlook(outlook *telemetry.Outlook, currency string) {
	if outlook.Plan != nil {
		s.add("plan_timestamp_seconds", "When the plan in use was made.", unixSeconds(outlook.Plan.MadeAt))
	}
	for _, charge := range outlook.Peaks {
		s.add("demand_billed_kw", "Billed demand of one charge so far.", charge.BilledKW, "charge", charge.Name)
		s.add("demand_cost", "Cost of one demand charge so far.", charge.Cost, "charge", charge.Name, "currency", currency)
	}
}

func flag(set bool) drivers.Value {
	if set {
		return drivers.Known(1)
	}
	return drivers.Known(0)
}

func unixSeconds(at time.Time) drivers.Value { return drivers.Known(float64(at.Unix())) }
