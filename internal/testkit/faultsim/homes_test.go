package faultsim

import (
	"flag"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

var (
	first = flag.Uint64("first", 1, "the first seed")
	homes = flag.Uint64("homes", usualHomes, "how many seeds to run")
	trace = flag.Bool("ticks", false, "log every tick")
	year  = flag.Bool("year", false, "run TestMemoryIsFlatOverAYear")
)

const (
	usualHomes      = 8
	daysPerSlowHome = 10
	daysPerRealHome = 4
)

// chosenSeeds are those that the flags ask for. With no flag, they are the first few and the rare ones.
func chosenSeeds(rare ...uint64) (seeds []uint64) {
	for seed := *first; seed < *first+*homes; seed++ {
		seeds = append(seeds, seed)
	}
	if *first == 1 && *homes == usualHomes {
		seeds = append(seeds, rare...)
	}
	return seeds
}

// runHomes runs some seeds side by side, and then fails if some promise was never put to the test.
func runHomes(t *testing.T, seeds []uint64, days int, scenarioOf func(t testing.TB, seed uint64) scenario) (total counts, saved float64) {
	var mutex sync.Mutex
	var failed atomic.Bool
	t.Run("seed", func(t *testing.T) {
		for _, seed := range seeds {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				if failed.Load() && flag.Lookup("test.failfast").Value.String() == "true" {
					t.SkipNow()
				}
				defer func() { failed.CompareAndSwap(false, t.Failed()) }()
				w := newWorld(t, scenarioOf(t, seed))
				w.mischievous = !w.faultless
				w.run(time.Duration(days) * day)
				mutex.Lock()
				defer mutex.Unlock()
				total, saved = total.plus(w.count), saved+w.saved
			})
		}
	})
	t.Logf("%d days: %+v", len(seeds)*days, total)
	if *homes > 2 && min(total.faults, total.kills, total.plans, total.intervals, total.peaks, total.forcedTicks, total.calmTicks) == 0 {
		t.Error("some promise was never put to the test")
	}
	return total, saved
}

func (c counts) plus(d counts) counts {
	return counts{
		c.faults + d.faults, c.kills + d.kills, c.plans + d.plans, c.syncs + d.syncs, c.logLines + d.logLines,
		c.intervals + d.intervals, c.peaks + d.peaks, c.days + d.days, c.caps + d.caps,
		c.forcedTicks + d.forcedTicks, c.calmTicks + d.calmTicks, c.daysBehind + d.daysBehind, c.unresolvedDays + d.unresolvedDays,
	}
}

func TestSlowHomes(t *testing.T) {
	runHomes(t, chosenSeeds(), daysPerSlowHome, func(_ testing.TB, seed uint64) scenario { return slowScenario(seed) })
}

func TestRealHomes(t *testing.T) {
	const needsPayback = 36 // this home loses money unless an interval's early overshoot is paid back
	total, saved := runHomes(t, chosenSeeds(needsPayback), daysPerRealHome, realScenario)
	t.Logf("the homes with no fault saved %.2f against self-consumption", saved)
	if *homes > 2 && (total.days == 0 || total.caps == 0 || saved <= 0) {
		t.Errorf(`the homes together break "money": %d days and %d caps were judged, and %.2f was saved`, total.days, total.caps, saved)
	}
}

// Each of these homes once learnt a false limit or a false lag.
func TestRealHomesThatOnceFailed(t *testing.T) {
	for _, seed := range []uint64{402, 493} {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := newWorld(t, realScenario(t, seed))
			w.mischievous = !w.faultless
			w.run(daysPerRealHome * day)
		})
	}
}

// Each of these homes once met a bug.
func TestHomesThatOnceFailed(t *testing.T) {
	for _, seed := range []uint64{5, 18, 57, 185, 208, 267, 361, 447, 533, 559, 619, 669, 744, 866, 884} {
		w := newWorld(t, slowScenario(seed))
		w.mischievous = true
		w.run(daysPerSlowHome * day)
	}
}

func TestASeedReplaysExactly(t *testing.T) {
	play := func() string {
		w := newWorld(t, slowScenario(3))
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
	w := newWorld(t, slowScenario(2))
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
