package formats

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Hints settle what a file leaves open. Each is a flag of the commands that read a history, and
// its zero value leaves the matter to the file.
type Hints struct {
	Columns       []Assignment   // --column
	Unit          string         // --unit, for the columns that state none
	Values        string         // --values: "interval" or "counter"
	Stamps        string         // --stamps: "start" or "end"
	DateOrder     string         // --date-order: "dmy", "mdy" or "ymd"
	Decimal       string         // --decimal: "point" or "comma"
	Encoding      string         // --encoding
	Sheet         string         // --sheet
	Meter         string         // --meter
	FileZone      *time.Location // --file-timezone, where it is not the home's
	IgnoreOffsets bool           // --ignore-offsets
}

// Assignment says what a column, register or sensor holds.
type Assignment struct {
	Role Role
	// Name is a heading, with or without its unit, or a position counted from 1.
	Name string
	unit unit
}

// ParseAssignment reads ROLE=NAME or ROLE=NAME:UNIT.
func ParseAssignment(text string) (Assignment, error) {
	role, name, _ := strings.Cut(text, "=")
	a := Assignment{Role: Role(strings.ToLower(strings.TrimSpace(role))), Name: strings.TrimSpace(name)}
	roles := append([]Role{timeRole, ignored}, Roles...)
	if !slices.Contains(roles, a.Role) || a.Name == "" {
		return a, fmt.Errorf("want ROLE=NAME, such as load=Usage or solar=3:W, with a role from %v", roles)
	}
	if i := strings.LastIndexByte(a.Name, ':'); i > 0 {
		a.unit = unitNamed(a.Name[i+1:])
		if a.unit.known() {
			a.Name = a.Name[:i]
		}
	}
	return a, nil
}

// names reports whether the assignment means this heading, or this column counted from 0.
func (a Assignment) names(heading string, column int) bool {
	wanted := wordsOf(a.Name)
	words := wordsOf(heading)
	byPosition := column >= 0 && a.Name == strconv.Itoa(column+1)
	return byPosition || wanted != "" && (wanted == words || wanted == words.without(unitWords))
}
