package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"peakhold/internal/app/config"
	"peakhold/internal/app/loader"
	"peakhold/internal/app/render"
	"peakhold/internal/base/usererr"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/home"
	"peakhold/internal/replay/backtest"
	"peakhold/internal/replay/compare"
	"peakhold/internal/tariff"
)

func init() { register(newCompareCommand) }

type compareFlags struct {
	configuration      *configFlags
	files              *historyFlags
	span               *spanFlags
	tariffs, batteries []string
	policy             string
	asJSON             bool
}

func newCompareCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "compare",
		Short: "Rank tariffs and batteries on one history",
		Long: `Replays a history under each tariff, without a battery and with each battery, and ranks the bills.

Savings are against the cheapest of the tariffs without a battery, so name only those that you can have.
A price after a battery, as in powerwall-2@9500, adds its payback. The tariff and the battery of a
--config file join those of the flags, and its other settings apply to all.`,
		Example: `  peakhold compare --history usage.csv --tariff srp-e27 --tariff srp-e16 --battery powerwall-2@9500 --battery 5kWh/3kW@4000
  peakhold compare --config peakhold.yaml --history usage.csv --battery 2xpowerwall-2`,
	}
	f := compareFlags{configuration: addConfigFlag(cmd).offline(), files: addHistoryFlags(cmd), span: addSpanFlags(cmd)}
	flags := cmd.Flags()
	flags.StringArrayVar(&f.tariffs, "tariff", nil,
		"a preset's `name`, an OpenEI record (.json) or a tariff file (.yaml) (repeatable)")
	flags.StringArrayVar(&f.batteries, "battery", nil,
		"a `model` or a size and power, with its price if you like: powerwall-2, 10kWh/5kW@6000 (repeatable)")
	flags.StringVar(&f.configuration.options.Timezone, "timezone", "", "IANA time `zone` of the home, such as America/Phoenix")
	flags.StringVar(&f.policy, "policy", string(backtest.Stochastic), "the `policy` that runs the batteries")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON")
	_ = cmd.RegisterFlagCompletionFunc("tariff", cobra.FixedCompletions(tariff.Presets(), cobra.ShellCompDirectiveDefault))
	_ = cmd.RegisterFlagCompletionFunc("battery", cobra.FixedCompletions(config.Models(), cobra.ShellCompDirectiveNoFileComp))
	_ = cmd.RegisterFlagCompletionFunc("policy", cobra.FixedCompletions(policyNames(), cobra.ShellCompDirectiveNoFileComp))
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return f.run(cmd) }
	return cmd
}

func (f *compareFlags) run(cmd *cobra.Command) error {
	f.policy = policyOf(f.policy)
	if !slices.Contains(policyNames(), f.policy) {
		return usererr.Errorf("there is no policy %q: choose one of %s", f.policy, strings.Join(policyNames(), ", "))
	}
	plans, err := f.loadPlans()
	if err != nil {
		return err
	}
	offers, err := f.offers(plans[0].Config)
	if err != nil {
		return err
	}
	choices, err := f.choices(plans, offers)
	if err != nil {
		return err
	}
	bar := newProgress(cmd, "Comparing")
	ranking, err := compare.Rank(cmd.Context(), choices, backtest.Policy(f.policy), bar.set)
	bar.finish()
	if err != nil {
		return err
	}
	warn(cmd, ranking.Warnings()...)
	if f.asJSON {
		return render.RankingJSON(cmd.OutOrStdout(), plans[0].Tariff.Currency(), ranking)
	}
	return render.Ranking(cmd.OutOrStdout(), plans[0].Tariff.Currency(), ranking)
}

// tariffPlan is the configuration under one of the tariffs.
type tariffPlan struct {
	name string
	*config.Config
}

func (f *compareFlags) loadPlans() ([]tariffPlan, error) {
	names := splitTariffs(f.tariffs)
	if len(names) == 0 || f.configuration.path != "" && hasTariff(f.configuration.path) {
		names = slices.Insert(names, 0, "")
	}
	var plans []tariffPlan
	for _, name := range names {
		f.configuration.options.Tariff = name
		path, err := f.configuration.file()
		if err != nil {
			return nil, err
		}
		cfg, err := loader.Load(path, f.configuration.options)
		if err != nil {
			return nil, err
		}
		name = cmp.Or(name, "configured")
		for _, warning := range cfg.Warnings {
			warn(f.configuration.cmd, name+": "+warning)
		}
		plans = append(plans, tariffPlan{name, cfg.Config})
		switch first := plans[0]; {
		case cfg.Tariff.Currency() != first.Tariff.Currency():
			return nil, usererr.Errorf("%s is in %s and %s in %s: compare tariffs of one currency",
				first.name, first.Tariff.Currency(), name, cfg.Tariff.Currency())
		case cfg.Site.Zone.String() != first.Site.Zone.String():
			return nil, usererr.Errorf("%s is in %s and %s in %s: give the home's zone with --timezone",
				first.name, first.Site.Zone, name, cfg.Site.Zone)
		}
	}
	return plans, nil
}

func hasTariff(path string) bool {
	root, err := yamlfile.Read(path)
	return err == nil && root.At("tariff").Exists()
}

// splitTariffs takes lists such as a,b apart, but leaves a tariff its settings, as in a,buy=0.3.
func splitTariffs(flags []string) (names []string) {
	for _, flag := range flags {
		for i, part := range strings.Split(flag, ",") {
			isFile := strings.HasSuffix(part, ".json") || strings.HasSuffix(part, ".yaml")
			isTariff := isFile || slices.Contains(tariff.Presets(), part)
			if i > 0 && len(names) > 0 && !isTariff {
				names[len(names)-1] += "," + part
			} else if part != "" {
				names = append(names, part)
			}
		}
	}
	return names
}

// offer is a battery and its price, which is NaN when it is not given.
type offer struct {
	name, model string
	battery     home.Battery
	price       float64
}

// offers starts with having no battery.
func (f *compareFlags) offers(cfg *config.Config) ([]offer, error) {
	offers := []offer{{price: math.NaN()}}
	if cfg.RequireBattery() == nil {
		offers = append(offers, offer{
			name:  fmt.Sprintf("configured (%g kWh)", cfg.Battery.CapacityKWh),
			model: cfg.BatteryModel, battery: cfg.Battery, price: math.NaN(),
		})
	}
	for _, flag := range f.batteries {
		name, price, priced := strings.Cut(flag, "@")
		o := offer{name: name, model: config.ModelOf(name), price: math.NaN()}
		rating, err := config.ParseRating(name)
		if err != nil {
			return nil, usererr.Errorf("--battery: %w", err)
		}
		if o.battery, err = cfg.BatteryRated(rating); err != nil {
			return nil, fmt.Errorf("--battery %s: %w", name, err)
		}
		if priced {
			o.price, err = strconv.ParseFloat(price, 64)
			if err != nil || !(o.price > 0) || math.IsInf(o.price, 0) {
				return nil, usererr.Errorf("--battery %s: the price must be a plain number in the tariff's currency, "+
					"as in %s@9500", flag, name)
			}
		}
		offers = append(offers, o)
	}
	return offers, nil
}

// choices reads the history, and pairs every tariff with every offer.
func (f *compareFlags) choices(plans []tariffPlan, offers []offer) ([]compare.Choice, error) {
	if len(plans) == 1 && len(offers) == 1 {
		return nil, usererr.Errorf("nothing to compare: give a --battery, or a second --tariff")
	}
	from, to, err := f.span.in(plans[0].Site.Zone)
	if err != nil {
		return nil, err
	}
	// The tariff with the shortest demand interval decides whether the rows are too coarse.
	strictest := slices.MinFunc(plans, func(a, b tariffPlan) int {
		return cmp.Compare(demandMinutes(a.Tariff), demandMinutes(b.Tariff))
	})
	series, _, err := f.files.load(strictest.Config)
	if err != nil {
		return nil, err
	}
	var choices []compare.Choice
	for i, plan := range plans {
		if err := addSpotPrices(f.files.cmd, plan.Config, series, from, to); err != nil {
			return nil, err
		}
		for _, o := range offers {
			c := backtest.Case{Site: plan.Site, Battery: o.battery, Tariff: plan.Tariff, History: series, From: from, To: to}
			c, how, err := c.WithModel(o.model)
			if err != nil {
				return nil, err
			}
			if o.name != "" && how == "" {
				how = fmt.Sprintf("The battery %s is taken to be ideal: it follows any power at once.", o.name)
			}
			if i == 0 && how != "" {
				fmt.Fprintln(f.configuration.cmd.ErrOrStderr(), how)
			}
			choices = append(choices, compare.Choice{Tariff: plan.name, Battery: o.name, Price: o.price, Case: c})
		}
	}
	return choices, nil
}

func demandMinutes(t *tariff.Tariff) float64 {
	shortest := 24 * 60.0
	for _, charge := range t.Charges() {
		shortest = min(shortest, charge.Interval().Minutes())
	}
	return shortest
}
