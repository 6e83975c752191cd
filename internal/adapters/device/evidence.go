package device

// Basis is the best kind of proof that a driver works.
type Basis string

// The bases, from the weakest.
const (
	Documents Basis = "documents" // and a simulator that was written from them
	Recording Basis = "recording" // of a real device's replies
	Trial     Basis = "trial"     // in which an owner's device took its commands
)

// Weaker returns the weaker of two bases.
func Weaker(a, b Basis) Basis {
	if a == Trial || b == Documents {
		return b
	}
	return a
}

// Evidence is what a driver rests on.
type Evidence struct {
	Basis  Basis
	Detail string // completes "this driver rests on"
}

// evidence lists the drivers of which there is more to say than that they follow documents and other programs' source.
// A recording from an owner raises a driver's basis here.
var evidence = map[string]Evidence{
	"eastron":   {Recording, "documents, and a recording of an SDM630"},
	"powerwall": {Recording, "documents, and recordings of a Powerwall 2's readings"},
	"solaredge": {Recording, "documents, and recordings of a few inverters' readings and settings"},
	"sunspec":   {Recording, "documents, and recordings of inverters without a battery"},

	"homeassistant": {Documents, "the documents and source of Home Assistant and its integrations"},
	"homewizard":    {Documents, "documents, and a sample reply from its maker's tests"},
	"p1":            {Documents, "the standard, and a sample telegram from another program's tests"},
	"modbus":        {Documents, "your own register map"},
	"mqtt":          {Documents, "your own description of the topics"},
}

// EvidenceFor says what a driver rests on.
func EvidenceFor(driver string) Evidence {
	if known, ok := evidence[driver]; ok {
		return known
	}
	return Evidence{Documents, "documents and other programs' source, with no recording of a real device"}
}
