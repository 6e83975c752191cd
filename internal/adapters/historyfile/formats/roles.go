package formats

import (
	"regexp"
	"strings"
)

// Role is what a column holds.
type Role string

// The roles. Grid is positive on import.
const (
	Load      Role = "load"
	Solar     Role = "solar"
	Import    Role = "import"
	Export    Role = "export"
	Grid      Role = "grid"
	Charge    Role = "charge"
	Discharge Role = "discharge"
	// Battery is a battery's power with either sign. The other columns show which sign it has.
	Battery  Role = "battery"
	Price    Role = "price"
	Temp     Role = "temp"
	GHI      Role = "ghi"
	Pressure Role = "pressure"

	timeRole Role = "time"
	ignored  Role = "ignore"
	// feedIn is export in most names, but import in those of Dutch meters.
	feedIn Role = "feed-in"
	// appliance is a large load that may or may not be counted in the home's.
	appliance Role = "appliance"
)

// Roles lists what a file can give.
var Roles = []Role{Load, Solar, Import, Export, Grid, Charge, Discharge, Battery, Price, Temp, GHI, Pressure}

// Electric reports whether the role is a flow of power.
func (r Role) Electric() bool { return r != Price && r != Temp && r != GHI && r != Pressure }

// Demand reports whether the role tells how much the home draws.
func (r Role) Demand() bool { return r == Load || r == Import || r == Grid }

// Words in headings, in English and the languages of western and northern Europe, without their accents.
const (
	timeWords = "*time*|*date*|*datum*|day|dag|dato|tag|*zeit*|tid|*tidspunkt*|tidpunkt|tijd*|heure|horodat*|fecha|hora|ora|" +
		"data|" +
		"giorno|*aika|ajankohta|godzina|hour|hr|uur|stunde|period*|interval*|last changed|ts|epoch|unix*|utc|" +
		startWords + "|" + endWords
	startWords = "start*|*start|begin*|from|fra|fran|van|von|du|de|debut|desde|inizio|inicio|alku*"
	endWords   = "end|ending|endtime|enddate*|*intervalend|ende|eind*|until|to|til|till|tot|bis|au|fin|fim|hasta|slut*|loppu*"
	unitHeads  = "unit|units|uom|unit of measure*|*enhet|*enhed|eenheid|*einheit|unite|unidad*|yksikko*"
	meterHeads = "meter number|meter id|meter no|meter serial*|meternumber|meterid|ean*|nmi|mpan|mprn|esiid|cups|pod|prm|cpe|" +
		"metering point*|malepunkt*|zahlpunkt*|mittauspiste*"
	sensorHeads = "entity*|statistic id|sensor"

	phaseWords  = "l1|l2|l3|phase|fase"
	periodWords = "t1|t2|t3|t4|tarif*|rate|day|night|dag|nacht|jour|nuit|peak|offpeak|onpeak|midpeak|shoulder|overnight|" +
		"low|high|normal|normaal|dal|laag|hoog|piek|ht|nt|hp|hc|creuses|pleines|punta|llano|valle|f1|f2|f3|p1|p2|p3|vazio|" +
		"cheias|ponta"
	// registerWords tell apart the parts of one total.
	registerWords = phaseWords + "|" + periodWords + "|1|2|3|4|a|b|c|e1|e2|e3|b1|b2|off|on|mid|super|ultra|part|partial|critical|" +
		"tracker|string|mppt"

	energyWords = "energ*|electric*|elektri*|strom|stroom"
	// valueWords head a column of readings without saying what they are of.
	valueWords = energyWords + "|*value*|volum*|quantity|amount|state|*wert|waarde|verdi|varde|valeur|valor*|wartosc|" +
		"maara|mængde|menge|power|puissance"
	counterWords     = "today|daily|total|lifetime|cumul*|counter|*stand|index|reading"
	idleWords        = "no consumption|geen verbruik|pas de consommation|aucune consommation|kein verbrauch"
	identifierWords  = "account*|*number|*nummer|numero|id|identif*|serial*|tunnus|contra*"
	homeWords        = "home|house*|load*|consumers"
	otherCommodities = "gas|gaz|water|*reactive*"
)

// vocabulary gives a name the role of the first entry that it matches.
var vocabulary = []struct {
	role    Role
	phrases string
}{
	{Price, "price spot|spot price|spotprice|spotpris"},
	{GHI, "ghi*|global horizontal*|irradiance"},
	{Temp, "temp c|temperature c|air temp*|outdoor temp*|outside temp*"},
	{Pressure, "pressure hpa|pressure mbar"},
	// Money.
	{ignored, "*cost*|*price*|*pris|prijs|*preis|*kosten|prix|cout|precio|importe|*hinta|amount due|compensation|" +
		"$|€|£|usd|eur|nok|sek|aud|gbp"},
	// Other quantities.
	{ignored, "%|percent*|soc|remaining|level|*reactive*|reaktiv*|reactiv*|reativ*|reattiv*|react|blind*|bierna|*varh|var|" +
		"kva|kvah|va|" +
		"apparent|aprt|volt*|amps|ampere|hz|frequency|factor|co2|temperatur*|*lampotila|humidity|status|" +
		"gas|gaz|water|therm|therms|m3|ccf"},
	// Extremes, forecasts, and shares of other columns.
	{ignored, "max|maximum|min w|min kw|min act|minimum|fund|forecast*|expected|curtailed|" +
		"self|selfcons*|eigenverbr*|eigendeck*|direktverbr*|direkt verbr*|autocons*|consumed directly|" +
		"pv to|solar to|grid to|battery to|from solar|from pv"},
	{appliance, "ev|car|vehicle*|charger|wallbox|heat*"},
	{Discharge, "discharg*|from battery|from powerwall|battery out*|*entlad*|aus batterie"},
	{Charge, "charge|charged|charging|to battery|to powerwall|battery in|battery input|stored in|batterieladung|in batterie"},
	{Battery, "batter*|powerwall*|storage*"},
	{Export, "*export*|to grid|grid return|return*|ret|received|outflow|injec*|inyec*|*einspeis*|eingespeist|terug*|feed out|" +
		"grid feed*|sold|eksport|surplus|vertid*|exceden*|as kwh|immess*|ylijaama*|oddan*|" +
		"aan net|aan het net|naar net|naar het net|2 8 0|2 8 1|2 8 2"},
	{feedIn, "feed in|feedin"},
	{Import, "*import*|from grid|grid consum*|grid use*|grid usage|delivered|inflow|offtake|afname|soutir*|*bezug|bezogen|" +
		"purchas*|bought|levering|prelev*|ae kwh|pobor|pobran*|1 8 0|1 8 1|1 8 2"},
	{Grid, "net|netto"},
	{Solar, "*solar*|pv*|*produc*|*produk*|*produz*|generat*|generac*|yield|*erzeug*|ertrag|opwek*|zonne*|photovolt*|*tuotanto"},
	{Grid, "grid*|mains|netz"},
	{Load, homeWords + "|controlled*|*consum*|*conso*|*usage*|use|used|demand|*verbrauch*|*verbruik*|*forbruk*|*forbrug*|" +
		"*kulutus|zuzycie|spotreba"},
}

// role is the one that a name suggests, or "".
func (w words) role() Role {
	if w.has("net") && w.has("consum*|usage|use") {
		return Grid
	}
	for _, entry := range vocabulary {
		if w.has(entry.phrases) {
			return entry.role
		}
	}
	return ""
}

// directionCode matches the codes for active energy into a home, +A or A+, and out of it, -A or A-.
var directionCode = regexp.MustCompile(`(?:^|[\s(])(?:([+-])A|A([+-]))(?:$|[\s/()\[])`)

// headingRole is the role that a heading suggests by its words, or else by a meter's code.
func headingRole(heading string) Role {
	role, code := wordsOf(heading).role(), directionCode.FindStringSubmatch(heading)
	switch {
	case role != "" || code == nil:
		return role
	case code[1]+code[2] == "+":
		return Import
	}
	return Export
}

// keyRole is the role of a cell that names its row's register, where meters' codes count as well.
func keyRole(key string) Role {
	switch strings.ToUpper(key) {
	case "A+", "+A", "E1", "E2", "CONS":
		return Import
	case "A-", "-A", "B1", "B2", "PROD":
		return Export
	}
	return wordsOf(key).role()
}
