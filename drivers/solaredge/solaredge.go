// Package solaredge commands a SolarEdge inverter with batteries through its remote-control mode.
//
// The inverter and its meter are SunSpec models, at fixed addresses. The storage registers are
// SolarEdge's own, with the low word first. Their facts are from SolarEdge's Power Control Open
// Protocol and from WillCodeForCats/solaredge-modbus-multi.
package solaredge

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"peakhold/drivers"
	"peakhold/drivers/internal/models"
	"peakhold/drivers/internal/wire"
	"peakhold/internal/base/usererr"
)

// float has SolarEdge's marks for "not available", which are the largest numbers of either sign.
func float(address uint16) wire.Point {
	return wire.Point{Address: address, Type: wire.Float32, LowFirst: true, Absent: []uint64{0xFF7FFFFF, 0x7F7FFFFF}}
}

var (
	common   = models.Model{ID: 1, Address: 40002, Length: 65}
	inverter = models.Inverter{Model: models.Model{ID: 103, Address: 40069, Length: 50}}
	onBackup = wire.Point{Address: 40113, Type: wire.Uint32} // 1, in either word order
)

const firstMeter, meterSpacing, mostMeters = 40188, 174, 3

var packOffsets = []uint16{0, 256, 768}

// pack is one battery, by the distance of its registers from the first one's.
type pack struct {
	offset      uint16
	capacityKWh float64
}

func (p pack) ratedWh() wire.Point        { return float(57666 + p.offset) }
func (p pack) chargeWatts() wire.Point    { return float(57668 + p.offset) }
func (p pack) dischargeWatts() wire.Point { return float(57670 + p.offset) }
func (p pack) watts() wire.Point          { return float(57716 + p.offset) }
func (p pack) percent() wire.Point        { return float(57732 + p.offset) }
func (p pack) status() wire.Point {
	return wire.Point{Address: 57734 + p.offset, Type: wire.Uint32, LowFirst: true}
}

type storEdge struct {
	link       *wire.Link
	meterIndex *int // nil picks the meter by its role
	mostPacks  int

	meter                 models.Meter
	packs                 []pack
	chargeKW, dischargeKW float64 // the most that the limits are set to
	inRemote              bool    // the last command left the inverter in remote control
}

// Open checks the entry. It does not connect.
func Open(spec drivers.Spec, env drivers.Env) (drivers.Battery, error) {
	var keys struct {
		wire.Options `yaml:",inline"`
		MeterIndex   *int `yaml:"meter_index"`
		Batteries    int  `yaml:"batteries"`
	}
	keys.Batteries = len(packOffsets)
	if err := wire.Decode(spec, &keys); err != nil {
		return nil, err
	}
	if index := keys.MeterIndex; index != nil && (*index < 1 || *index > mostMeters) {
		return nil, usererr.Errorf("meter_index is %d: write 1, 2 or 3, for the meter at the grid connection", *index)
	}
	if keys.Batteries < 1 || keys.Batteries > len(packOffsets) {
		return nil, usererr.Errorf("batteries is %d: write 1, 2 or 3", keys.Batteries)
	}
	link, err := wire.NewLink(spec, env, wire.Profile{
		Port: 1502, Unit: 1, Baud: 115200, MostGap: 16,
		Advice: "turn on Modbus TCP in SetApp, under Site Communication; its usual port is 1502",
	}, keys.Options)
	if err != nil {
		return nil, err
	}
	return wire.NewBattery(link, &storEdge{link: link, meterIndex: keys.MeterIndex, mostPacks: keys.Batteries}), nil
}

func (s *storEdge) Identify(ctx context.Context) (drivers.Identity, error) {
	device, err := models.Identify(ctx, s.link, common)
	if err != nil {
		return device, err
	}
	if !strings.HasPrefix(strings.ToLower(device.Vendor), "solaredge") {
		return device, fmt.Errorf("the device's maker is %q, not SolarEdge: check the driver, the address and the unit",
			device.Vendor)
	}
	device.InverterKW = ratingInName(device.Model)
	if err := s.findPacks(ctx, &device); err != nil {
		return device, err
	}
	if err := s.findCeilings(ctx, &device); err != nil {
		return device, err
	}
	return device, s.findMeter(ctx)
}

var modelName = regexp.MustCompile(`^SE(\d+(?:\.\d+)?)(K?)`)

// ratingInName reads the AC rating from a model's name, such as SE10K or SE7600H.
func ratingInName(model string) drivers.Value {
	parts := modelName.FindStringSubmatch(model)
	if parts == nil {
		return drivers.Value{}
	}
	rating, _ := strconv.ParseFloat(parts[1], 64)
	if parts[2] == "" {
		rating /= 1000
	}
	return wire.Positive(drivers.Known(rating))
}

func (s *storEdge) findPacks(ctx context.Context, device *drivers.Identity) error {
	s.packs = nil
	device.CapacityKWh, device.ChargeKW, device.DischargeKW = drivers.Known(0), drivers.Known(0), drivers.Known(0)
	for _, offset := range packOffsets[:s.mostPacks] {
		p := pack{offset: offset}
		present, err := s.link.Fetch(ctx, p.ratedWh(), p.chargeWatts(), p.dischargeWatts())
		if err != nil && !wire.Lacks(err) {
			return fmt.Errorf("looking for battery %d (if there is none, set batteries): %w", len(s.packs)+1, err)
		}
		kilo := func(point wire.Point) drivers.Value { return wire.Positive(present.Number(point)).Times(0.001) }
		p.capacityKWh = kilo(p.ratedWh()).Or(0)
		if p.capacityKWh == 0 {
			break
		}
		s.packs = append(s.packs, p)
		device.CapacityKWh = device.CapacityKWh.Plus(drivers.Known(p.capacityKWh))
		device.ChargeKW = device.ChargeKW.Plus(kilo(p.chargeWatts()))
		device.DischargeKW = device.DischargeKW.Plus(kilo(p.dischargeWatts()))
	}
	if len(s.packs) == 0 {
		return errors.New("the inverter reports no battery: " +
			"check that it is switched on, and that unit is the inverter that it is wired to")
	}
	return nil
}

// findMeter takes the meter that the entry names, or else the first that is not a production or consumption meter.
func (s *storEdge) findMeter(ctx context.Context) (err error) {
	if s.meterIndex != nil {
		s.meter, err = s.meterNumber(ctx, *s.meterIndex)
		if err == nil && !s.meter.Exists() && *s.meterIndex > 1 {
			return fmt.Errorf("the inverter has no meter number %d: check meter_index", *s.meterIndex)
		}
		return err
	}
	s.meter = models.Meter{}
	for index := 1; index <= mostMeters; index++ {
		meter, err := s.meterNumber(ctx, index)
		if err != nil || !meter.Exists() {
			return err
		}
		const commonWords = 67
		atGrid, err := models.MeasuresGrid(ctx, s.link, models.Model{ID: 1, Address: meter.Address - commonWords})
		if err != nil {
			return err
		}
		if atGrid {
			s.meter = meter
			break
		}
	}
	return nil
}

// meterNumber returns a meter, which may not exist.
func (s *storEdge) meterNumber(ctx context.Context, index int) (models.Meter, error) {
	for _, shift := range []int{0, 50, 70} { // a model 160 comes before the meters
		id := wire.Point{Address: uint16(firstMeter + shift + meterSpacing*(index-1)), Type: wire.Uint16}
		present, err := s.link.FetchOptional(ctx, id)
		if err != nil {
			return models.Meter{}, err
		}
		model := models.Model{ID: uint16(present.Number(id).Or(0)), Address: id.Address, Length: 105}
		if model.IsMeter() {
			return models.Meter{Model: model, CountsExport: true}, nil
		}
	}
	return models.Meter{}, nil
}

func (s *storEdge) Read(ctx context.Context) (r drivers.Reading, err error) {
	points := slices.Concat(inverter.Live(), s.meter.Live(), []wire.Point{onBackup})
	for _, p := range s.packs {
		points = append(points, p.watts(), p.percent(), p.status())
	}
	present, err := s.link.Fetch(ctx, points...)
	if err != nil {
		return r, err
	}
	s.meter.Fill(present, &r)
	r.Condition, r.BatteryKW = inverter.Condition(present), drivers.Known(0)
	storedKWh, capacityKWh := drivers.Known(0), 0.0
	for _, p := range s.packs {
		r.BatteryKW = r.BatteryKW.Plus(present.Number(p.watts()).Times(0.001))
		storedKWh = storedKWh.Plus(present.Number(p.percent()).Times(0.01 * p.capacityKWh))
		capacityKWh += p.capacityKWh
		if fault := 5.0; present.Is(p.status(), fault) {
			r.Condition = drivers.Fault
		}
	}
	// No home battery empties in a quarter of an hour: such a value is a glitch.
	if wire.Abs(r.BatteryKW).Or(0) > 4*capacityKWh {
		r.BatteryKW = drivers.Value{}
	}
	r.StateOfCharge = storedKWh.Times(1 / capacityKWh)
	r.SolarKW = wire.NotNegative(inverter.OutputKW(present).Plus(r.BatteryKW))
	if present.Is(onBackup, 1, 1<<16) {
		r.Condition = drivers.OffGrid
	}
	return r, nil
}
