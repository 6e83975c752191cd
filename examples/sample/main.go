// Sample writes examples/usage.csv, the usage file that the README's backtest reads. It is the summer of an
// invented home in Phoenix, with air conditioning and 4 kW of solar panels.
//
//	go run ./examples/sample > examples/usage.csv
package main

import (
	"bufio"
	"fmt"
	"log"
	"os"
	"time"

	"peakhold/internal/home"
	"peakhold/internal/synthetic"
)

func main() {
	zone := time.FixedZone("MST", -7*3600)
	site := home.Site{Zone: zone, Position: &home.Position{Latitude: 33.4, Longitude: -112.1}}
	from := time.Date(2026, time.June, 1, 0, 0, 0, 0, zone)
	series := synthetic.NewHome(site, 1, synthetic.DefaultSolarKWp).Series(from, from.AddDate(0, 3, 0), 30*time.Minute)

	out := bufio.NewWriter(os.Stdout)
	fmt.Fprintln(out, "time,load_kw,solar_kw")
	for row := range series.Len() {
		fmt.Fprintf(out, "%s,%.2f,%.2f\n", series.Time(row).Format(time.RFC3339), series.LoadKW[row], series.SolarKW[row])
	}
	if err := out.Flush(); err != nil {
		log.Fatal(err)
	}
}
