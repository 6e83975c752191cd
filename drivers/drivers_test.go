package drivers

import (
	"math"
	"slices"
	"testing"
)

func TestTakes(t *testing.T) {
	commands := []Command{
		{}, {Power, 2}, {Power, math.NaN()}, {Mode: CoverLoad}, {Mode: Hold}, {Mode: Charge}, {LimitDischarge, -2}, {LimitDischarge, 2},
	}
	for _, tc := range []struct {
		name string
		can  Capabilities
		want []Command
	}{
		{"modes only", Capabilities{}, []Command{{Mode: CoverLoad}, {Mode: Hold}, {Mode: Charge}}},
		{"set-points only", Capabilities{TakesPower: true}, []Command{{Power, 2}}},
		{"its own mode too", Capabilities{TakesPower: true, FollowsLoad: true}, []Command{{Power, 2}, {Mode: CoverLoad}, {Mode: Hold}}},
		{"and a limit", Capabilities{TakesPower: true, FollowsLoad: true, LimitsDischarge: true},
			[]Command{{Power, 2}, {Mode: CoverLoad}, {Mode: Hold}, {LimitDischarge, -2}}},
	} {
		taken := slices.DeleteFunc(slices.Clone(commands), func(c Command) bool { return !tc.can.Takes(c) })
		if !slices.Equal(taken, tc.want) {
			t.Errorf("%s: takes %v, want %v", tc.name, taken, tc.want)
		}
	}
}
