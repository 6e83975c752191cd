package formats

import "strings"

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
	Price     Role = "price"
	Temp      Role = "temp"
	GHI       Role = "ghi"
	Pressure  Role = "pressure"

	timeRole Role = "time"
	ignored  Role = "ignore"
	// feedIn is export in most names, but import in those of Dutch meters.
	feedIn Role = "feed-in"
	// battery is a battery's power, whose sign no name gives away.
	battery Role = "battery"
	// appliance is a large load that may or may not be counted in the home's.
	appliance Role = "appliance"
)

// Roles lists what a file can give.
var Roles = []Role{Load, Solar, Import, Export, Grid, Charge, Discharge, Price, Temp, GHI, Pressure}

// Electric reports whether the role is a flow of power.
func (r Role) Electric() bool { return r != Price && r != Temp && r != GHI && r != Pressure }

// Demand reports whether the role tells how much the home draws.
func (r Role) Demand() bool { return r == Load || r == Import || r == Grid }

// Words in headings, in English, German, Dutch, French, Spanish, Italian and the Nordic languages.
const (
	timeWords = "*time*|*date*|*datum*|day|dag|dato|tag|*zeit*|tid|*tidspunkt*|tidpunkt|tijd*|heure|horodat*|fecha|hora|ora|data|" +
		"hour|hr|uur|stunde|period*|interval*|last changed|ts|epoch|unix*|utc|" + startWords + "|" + endWords
	startWords = "start*|*start|begin*|from|fra|fran|van|von|du|de|debut|desde|inizio"
	endWords   = "end|ending|endtime|enddate*|*intervalend|ende|eind*|until|to|til|till|tot|bis|au|fin|hasta|slut*"
	unitHeads  = "unit|units|uom|unit of measure*|enhet|enhed|eenheid|einheit|unite|unidad"
	meterHeads = "meter number|meter id|meter no|meter serial*|meternumber|meterid|ean*|nmi|mpan|mprn|esiid|cups|pod|" +
		"metering point*|malepunkt*|zahlpunkt*"
	sensorHeads = "entity*|statistic id|sensor"
	// registerWords tell apart the parts of one total.
	registerWords = "t1|t2|t3|t4|l1|l2|l3|1|2|3|4|a|b|c|e1|e2|e3|b1|b2|tarif*|rate|phase|day|night|dag|nacht|jour|nuit|" +
		"peak|offpeak|off|on|shoulder|low|high|normal|normaal|dal|laag|hoog|piek|ht|nt|hp|hc"
	counterWords    = "today|daily|total|lifetime|cumul*|counter|*stand|index|reading"
	idleWords       = "no consumption|geen verbruik|pas de consommation|aucune consommation|kein verbrauch"
	identifierWords = "account*|*number|id|serial*"
	homeWords       = "home|house*|load*|consumers"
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
	{ignored, "*cost*|*price*|*pris|prijs|*preis|*kosten|prix|amount due|compensation|$|€|£|usd|eur|nok|sek|aud|gbp|%|percent*|soc|" +
		"remaining|level|*reactive*|reaktiv*|*varh|kvar|kva|kvah|va|apparent|volt*|amps|ampere|hz|frequency|factor|co2|" +
		"temperature|gas|water|therm|therms|m3|ccf|max|maximum|min w|min kw|minimum|forecast*|expected|curtailed|" +
		"self|selfcons*|eigenverbr*|direktverbr*|autoconso*|consumed directly|humidity|status|" +
		"pv to|solar to|grid to|battery to|from solar|from pv"},
	{appliance, "ev|car|vehicle*|charger|wallbox|heat*"},
	{Discharge, "discharg*|from battery|from powerwall|battery out*|*entlad*"},
	{Charge, "charge|charged|charging|to battery|to powerwall|battery in|battery input|stored in|batterieladung"},
	{battery, "batter*|powerwall*|storage*"},
	{Grid, "net|netto|net grid"},
	{Export, "*export*|to grid|grid return|return*|received|injecti*|*einspeis*|terug*|feed out|grid feed*|sold|eksport|" +
		"surplus|vertid*|immess*|2 8 0|2 8 1|2 8 2"},
	{feedIn, "feed in|feedin"},
	{Import, "*import*|from grid|grid consum*|grid use*|grid usage|delivered|offtake|afname|prelevement|soutir*|*bezug|purchased|bought|" +
		"levering|prelev*|1 8 0|1 8 1|1 8 2"},
	{Solar, "*solar*|pv*|*produc*|*produk*|generat*|yield|*erzeug*|ertrag|opwek*|zonne*|photovolt*"},
	{Grid, "grid*|mains|netz"},
	{Load, homeWords + "|*consum*|*conso*|*usage*|use|used|demand|*verbrauch*|*verbruik*|*forbruk*|*forbrug*|*forbrukning*|kulutus"},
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

// keyRole is the role of a cell that names its row's register, where meters' codes count as well.
func keyRole(key string) Role {
	switch strings.ToUpper(key) {
	case "A+", "+A", "E1", "E2":
		return Import
	case "A-", "-A", "B1", "B2":
		return Export
	}
	return wordsOf(key).role()
}
