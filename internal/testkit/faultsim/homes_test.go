package faultsim

import (
	"flag"
	"fmt"
	"runtime"
	"testing"
	"time"
)

var (
	first = flag.Uint64("first", 1, "the first seed")
	homes = flag.Uint64("homes", 4, "how many seeds to run, for ten days each")
	trace = flag.Bool("trace", false, "log every tick")
	year  = flag.Bool("year", false, "run TestMemoryIsFlatOverAYear")
)

const daysPerHome = 10

func TestHomes(t *testing.T) {
	var faults, kills, plans, intervals, peaks, forcedTicks, calmTicks int
	for seed := *first; seed < *first+*homes; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := newWorld(t, scenarioOf(seed))
			w.mischievous = true
			w.run(daysPerHome * day)
			faults, kills, plans = faults+w.count.faults, kills+w.count.kills, plans+w.count.plans
			intervals, peaks = intervals+w.audit.intervals, peaks+w.audit.peaks
			forcedTicks, calmTicks = forcedTicks+w.audit.forcedTicks, calmTicks+w.audit.calmTicks
		})
	}
	t.Logf("%d days, %d faults, %d kills, %d plans; checked %d quarter-hours, %d peaks, %d commanded ticks, %d ticks after recovery",
		*homes*daysPerHome, faults, kills, plans, intervals, peaks, forcedTicks, calmTicks)
	if *homes > 1 && min(faults, kills, plans, intervals, peaks, forcedTicks, calmTicks) == 0 {
		t.Error("some promise was never put to the test")
	}
}

// Each of these homes once met a bug.
func TestHomesThatOnceFailed(t *testing.T) {
	for _, seed := range []uint64{5, 18, 57, 185, 267, 447, 533, 559, 884} {
		w := newWorld(t, scenarioOf(seed))
		w.mischievous = true
		w.run(daysPerHome * day)
	}
}

func TestASeedReplaysExactly(t *testing.T) {
	play := func() string {
		w := newWorld(t, scenarioOf(3))
		w.mischievous = true
		w.run(2 * day)
		return fmt.Sprint(w.count, w.house.State().ImportedKWh, w.describe())
	}
	if first, second := play(), play(); first != second {
		t.Errorf("two runs differ:\n%s\n%s", first, second)
	}
}

// One process lives through the year, with every fault that does not end it. Its model of the home
// grows by design until it holds forecast.Memory, so the year measured is the one after those.
func TestMemoryIsFlatOverAYear(t *testing.T) {
	if !*year {
		t.Skip("run `make year`")
	}
	w := newWorld(t, scenarioOf(2))
	var heaps []uint64
	var goroutines []int
	for month := range 42 {
		for range 30 * 4 {
			w.inflictSome(fault(w.random.IntN(int(clockUnverified))))
			w.run(6 * time.Hour)
		}
		w.utility.tally.Forget(w.now.Add(-40 * day))
		var memory runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&memory)
		heaps, goroutines = append(heaps, memory.HeapAlloc>>10), append(goroutines, runtime.NumGoroutine())
		t.Logf("month %2d: %5d kB live, %d goroutines", month+1, heaps[month], goroutines[month])
	}
	const settled, slackKB = 29, 256
	if last := len(heaps) - 1; heaps[last] > heaps[settled]+slackKB || goroutines[last] > goroutines[0] {
		t.Errorf("over the year the heap went from %d to %d kB, and the goroutines from %d to %d",
			heaps[settled], heaps[last], goroutines[0], goroutines[last])
	}
}
