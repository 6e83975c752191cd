# The long runs behind docs/contributor/simulation.md.

FIRST_SEED ?= 1
FAULTSIM := GOGC=400 go test ./internal/testkit/faultsim -count 1 -timeout 0 -v

.PHONY: soak soak-slow mutants devices kills year

soak: ## Run the daemon through 2,000 simulated days at the shipped tick
	$(FAULTSIM) -run TestRealHomes -first $(FIRST_SEED) -homes 500

soak-slow: ## Run it through 10,000 days at slow ticks
	$(FAULTSIM) -run TestSlowHomes -first $(FIRST_SEED) -homes 1000

mutants: ## Plant bugs one at a time, and see the simulation catch each
	$(FAULTSIM) -run TestPlantedBugs -plant

devices: ## Measure what each driver keeps of an ideal battery's saving, and how a step in load settles
	$(FAULTSIM) -run '^$$' -bench . -benchtime 1x

kills: ## Kill the running service 200 times, and look for a lost interval
	go test ./internal/app/service -count 1 -timeout 0 -v -run TestKills -kills 200

year: ## Check that memory and goroutines stay flat over a simulated year
	$(FAULTSIM) -run TestMemoryIsFlat -year
