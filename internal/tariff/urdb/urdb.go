// Package urdb converts a record of OpenEI's Utility Rate Database into a tariff section. It refuses,
// by the field's name, whatever could not be billed exactly.
package urdb

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"peakhold/internal/base/textfile"
	"peakhold/internal/base/usererr"
)

const maxBytes = 8 << 20

// Options settle what a file leaves open.
type Options struct {
	Interval time.Duration // the demand interval, where the record states none
	Label    string        // which record, where the file holds several
}

// Tariff is a converted record.
type Tariff struct {
	YAML     []byte
	Warnings []string
}

// Read converts a file of up to 8 MiB that holds a bare record, or the API's reply around it.
func Read(path string, options Options) (Tariff, error) {
	data, err := textfile.ReadFile(path, maxBytes)
	if err != nil {
		return Tariff{}, usererr.Errorf("cannot read %s: %w", path, err)
	}
	converted, err := convert([]byte(textfile.Decode(data)), options)
	if err != nil {
		return Tariff{}, usererr.Errorf("%s: %w", path, err)
	}
	return converted, nil
}

func convert(data []byte, options Options) (Tariff, error) {
	chosen, err := choose(data, options.Label)
	if err != nil {
		return Tariff{}, err
	}
	c := converter{options: options, section: fields{"currency": "USD"}}
	if err := json.Unmarshal(chosen, &c.record); err != nil {
		return Tariff{}, explainJSON(chosen, err)
	}
	for _, step := range []func() error{c.refuseUnbillable, c.energy, c.exports, c.fuel, c.demand, c.fixed, c.minimum} {
		if err := step(); err != nil {
			return Tariff{}, err
		}
	}
	c.about()
	text, err := yaml.Marshal(c.section)
	return Tariff{text, c.warnings}, err
}

// choose finds the record in a file.
func choose(data []byte, label string) (json.RawMessage, error) {
	var reply struct {
		Items *[]json.RawMessage
		Error *struct{ Code, Message any }
	}
	if strings.HasPrefix(strings.TrimSpace(string(data)), "[") {
		data = slices.Concat([]byte(`{"items":`), data, []byte("}"))
	}
	switch err := json.Unmarshal(data, &reply); {
	case err != nil:
		return nil, explainJSON(data, err)
	case reply.Error != nil:
		return nil, fmt.Errorf("this is an error from OpenEI (%v: %v), not a record: download it again",
			reply.Error.Code, reply.Error.Message)
	case reply.Items == nil:
		reply.Items = &[]json.RawMessage{data}
	case len(*reply.Items) == 0:
		return nil, errors.New("items: is empty, as it is for an unknown label: check the label and download the record again")
	}
	var choices []string
	for _, item := range *reply.Items {
		var head struct{ Label, Name string }
		if err := json.Unmarshal(item, &head); err != nil {
			return nil, explainJSON(item, err)
		}
		if label != "" && head.Label == label || label == "" && len(*reply.Items) == 1 {
			return item, nil
		}
		choices = append(choices, fmt.Sprintf("\n  %s  %s", head.Label, oneLine(head.Name)))
	}
	if label != "" {
		return nil, fmt.Errorf("label: no record has %q; choose one of:%s", label, strings.Join(choices, ""))
	}
	return nil, fmt.Errorf("items: holds %d records; set urdb.label to one of:%s", len(choices), strings.Join(choices, ""))
}

func explainJSON(data []byte, err error) error {
	const cure = "download the record again with format=json and detail=full"
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + strings.Count(string(data[:min(syntax.Offset, int64(len(data)))]), "\n")
		return fmt.Errorf("line %d is not valid JSON (%w): %s", line, err, cure)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s: a JSON %s does not belong here: %s",
			cmp.Or(strings.ToLower(mismatch.Field), "the record"), mismatch.Value, cure)
	}
	return err
}
