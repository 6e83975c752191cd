package formats

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"peakhold/internal/adapters/historyfile/track"
)

// MaxXMLBytes bounds an XML file. A year of quarter hours in both directions takes a tenth of it.
const MaxXMLBytes = 256 << 20

// espiEntry is one entry of a Green Button feed (NAESB ESPI). Links tie blocks of readings to a
// meter reading, and that to its reading type.
type espiEntry struct {
	Links []struct {
		Rel  string `xml:"rel,attr"`
		Href string `xml:"href,attr"`
	} `xml:"link"`
	Type         *espiType   `xml:"content>ReadingType"`
	MeterReading *struct{}   `xml:"content>MeterReading"`
	Clock        *espiClock  `xml:"content>LocalTimeParameters"`
	Blocks       []espiBlock `xml:"content>IntervalBlock"`
}

type espiType struct {
	Accumulation int `xml:"accumulationBehaviour"`
	Commodity    int `xml:"commodity"`
	Direction    int `xml:"flowDirection"`
	Exponent     int `xml:"powerOfTenMultiplier"`
	Unit         int `xml:"uom"`
}

type espiClock struct {
	Offset      int64  `xml:"tzOffset"`
	SummerStart string `xml:"dstStartRule"`
	SummerShift int    `xml:"dstOffset"`
}

type espiBlock struct {
	// Feeds without reading types, such as Duke Energy's, describe the readings here.
	Service  string `xml:"interval>serviceType"`
	Unit     string `xml:"interval>unitOfMeasure"`
	Step     int64  `xml:"interval>secondsPerInterval"`
	Readings []struct {
		Start    int64  `xml:"timePeriod>start"`
		Duration int64  `xml:"timePeriod>duration"`
		Value    string `xml:"value"`
	} `xml:"IntervalReading"`
}

// Codes of the standard.
var (
	espiDirections = map[int]Role{0: Import, 1: Import, 4: Grid, 19: Export}
	espiUnits      = map[int]unit{72: wattHours, 38: watts}
	// americanZones are by their standard offset in hours, for feeds with the American summer rule.
	americanZones = map[int64]string{
		-5: "America/New_York", -6: "America/Chicago", -7: "America/Denver", -8: pacific, -9: "America/Anchorage",
	}
)

const (
	americanSummerStart = "360E2000" // 02:00 on the second Sunday in March
	espiNaturalGas      = 7
	espiDeltas          = 4
)

func (e *espiEntry) links(rel string) []string {
	var hrefs []string
	for _, link := range e.Links {
		if link.Rel == rel {
			hrefs = append(hrefs, strings.TrimRight(strings.TrimSpace(link.Href), "/"))
		}
	}
	return hrefs
}

func (e *espiEntry) self() string { return strings.Join(e.links("self"), " ") }

func readESPI(r io.Reader, hints Hints) (*document, error) {
	entries, fromSDGE, err := espiEntries(r)
	if err != nil {
		return nil, err
	}
	d := &document{hints: hints, format: format{name: "Green Button XML (ESPI)", metered: true, finer: greenButtonFiner}}
	feed := espiFeed{document: d, streams: map[espiStream]*group{}}
	for _, e := range entries {
		if e.Type != nil {
			feed.types = append(feed.types, e)
		}
		if e.MeterReading != nil {
			feed.meterReadings = append(feed.meterReadings, e)
		}
		if e.Clock != nil {
			d.setESPIClock(*e.Clock, fromSDGE)
		}
	}
	if len(feed.types)+len(feed.meterReadings) > maxGroups {
		return nil, errTooMany
	}
	for _, e := range entries {
		if err := feed.addBlocks(e); err != nil {
			return nil, err
		}
	}
	if len(d.groups) == 0 {
		return nil, unusablef("this XML or HTML holds no Green Button readings of electricity; %s", greenButtonFiner)
	}
	return d, nil
}

func espiEntries(r io.Reader) (entries []*espiEntry, fromSDGE bool, err error) {
	limited := &io.LimitedReader{R: r, N: MaxXMLBytes}
	decoder := xml.NewDecoder(limited)
	decoder.CharsetReader = func(_ string, text io.Reader) (io.Reader, error) { return text, nil } // It is UTF-8 by now.
	for err == nil {
		var token xml.Token
		token, err = decoder.Token()
		switch token := token.(type) {
		case xml.ProcInst:
			fromSDGE = fromSDGE || strings.Contains(string(token.Inst), "SDGE")
		case xml.StartElement:
			if strings.EqualFold(token.Name.Local, "html") {
				return nil, false, unusablef("this is a web page; " +
					"download the usage as CSV, XML or xlsx, or save the page's table as CSV")
			} else if token.Name.Local == "entry" {
				entries = append(entries, new(espiEntry))
				err = decoder.DecodeElement(entries[len(entries)-1], &token)
			}
		}
	}
	if limited.N <= 0 {
		return nil, false, fmt.Errorf("the XML passes the limit of %d MB; download it by year", MaxXMLBytes>>20)
	} else if !errors.Is(err, io.EOF) {
		line, _ := decoder.InputPos()
		return nil, false, fmt.Errorf("line %d: the XML is broken or cut short (%w); download it again", line, err)
	}
	return entries, fromSDGE, nil
}

// setESPIClock finds the feed's zone. No place on UTC keeps American summer time, so a feed that
// claims both has written its wall clock as if it were UTC.
func (d *document) setESPIClock(clock espiClock, fromSDGE bool) {
	d.offset, d.offsetVaries = clock.Offset, true
	if !strings.EqualFold(strings.TrimSpace(clock.SummerStart), americanSummerStart) || clock.SummerShift == 0 {
		return
	}
	d.format.zone = americanZones[clock.Offset/3600]
	if clock.Offset == 0 {
		d.wall = true
		d.log.Note("it claims UTC with American summer time, so its times are local ones (--file-timezone UTC if they are not)")
		if fromSDGE {
			d.format.zone = pacific
		}
	}
}

type espiStream struct {
	meterReading string
	kind         *espiType
	duration     int64
	blockUnit    unit
}

type espiFeed struct {
	*document
	types, meterReadings []*espiEntry
	streams              map[espiStream]*group
}

// typeOf follows the links from an entry of blocks to its reading type.
func (f *espiFeed) typeOf(e *espiEntry) (meterReading string, kind *espiType) {
	for _, owner := range f.meterReadings {
		related := owner.links("related")
		owns := owner.self() != "" && strings.HasPrefix(e.self(), owner.self()+"/") ||
			slices.ContainsFunc(e.links("up"), func(up string) bool { return slices.Contains(related, up) })
		if !owns {
			continue
		}
		meterReading = owner.self()
		for _, t := range f.types {
			if slices.ContainsFunc(related, func(href string) bool {
				return href != "" && t.self() != "" && (strings.HasSuffix(t.self(), href) || strings.HasSuffix(href, t.self()))
			}) {
				return meterReading, t.Type
			}
		}
	}
	if len(f.types) == 1 {
		return meterReading, f.types[0].Type
	}
	return meterReading, nil
}

func (f *espiFeed) addBlocks(e *espiEntry) error {
	if len(e.Blocks) == 0 {
		return nil
	}
	meterReading, kind := f.typeOf(e)
	if kind == nil && len(f.types) > 0 {
		return fmt.Errorf("no link says which of its %d reading types the block %q has; download the CSV instead",
			len(f.types), e.self())
	} else if kind == nil {
		kind = &untyped
	} else if !espiUnits[kind.Unit].known() || kind.Commodity == espiNaturalGas || espiDirections[kind.Direction] == "" {
		return nil
	}
	for _, block := range e.Blocks {
		if wordsOf(block.Service+" "+block.Unit).role() == ignored {
			continue
		}
		for _, reading := range block.Readings {
			reading.Duration = cmp.Or(reading.Duration, block.Step)
			possibleTime := reading.Start > 0 && reading.Start <= 4e9 && reading.Duration >= 0 && reading.Duration <= 4e9
			if !possibleTime || max(kind.Exponent, -kind.Exponent) > 12 {
				return fmt.Errorf("a reading in the block %q has no possible time or multiplier; download the file again",
					e.self())
			}
			g := f.stream(espiStream{meterReading, kind, min(reading.Duration, 24*3600), unitNamed(block.Unit)})
			if len(f.groups) > maxGroups {
				return errTooMany
			}
			g.times = append(g.times, reading.Start)
			for _, c := range g.channels {
				if err := c.add(strings.TrimSpace(reading.Value)); err != nil {
					return err
				}
				c.values[len(c.values)-1] *= math.Pow10(kind.Exponent)
			}
		}
	}
	return nil
}

// untyped stands in where a feed has no reading type. The block or --unit must then give the unit.
var untyped espiType

func (f *espiFeed) stream(key espiStream) *group {
	if g := f.streams[key]; g != nil {
		return g
	}
	role := espiDirections[key.kind.Direction]
	name := cmp.Or(map[Role]string{Import: "delivered", Export: "received"}[role], "net")
	c := channel{name: name, role: role, unit: cmp.Or(espiUnits[key.kind.Unit], key.blockUnit)}
	c.stated = c.unit.energy && key.kind.Accumulation == espiDeltas
	if c.stated {
		c.kind = track.Amount
	}
	_, usagePoint, _ := strings.Cut(key.meterReading, "UsagePoint/")
	meter, _, _ := strings.Cut(usagePoint, "/")
	g := &group{meter: meter, step: key.duration, channels: f.assign(c, -1, name)}
	f.streams[key], f.groups = g, append(f.groups, g)
	return g
}
