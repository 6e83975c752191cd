# The long runs behind docs/owner/safety.md.

FIRST_SEED ?= 1

.PHONY: soak mutants kills year

soak: ## Run the daemon through 10,000 simulated days of faults
	GOGC=400 go test ./internal/testkit/faultsim -count 1 -timeout 0 -v -run 'TestHomes$$' -first $(FIRST_SEED) -homes 1000

mutants: ## Plant bugs one at a time, and see the simulation catch each
	go test ./internal/testkit/faultsim -count 1 -timeout 0 -v -run TestPlantedBugs -plant

kills: ## Kill the running service 200 times, and look for a lost interval
	go test ./internal/app/service -count 1 -timeout 0 -v -run TestKills -kills 200

year: ## Check that memory and goroutines stay flat over a simulated year
	go test ./internal/testkit/faultsim -count 1 -timeout 0 -v -run TestMemoryIsFlat -year
