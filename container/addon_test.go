package container

import (
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// valueOf returns the argument after a flag.
func valueOf(args []string, flag string) string { return args[slices.Index(args, flag)+1] }

func TestTheAddOnAgreesWithItsImage(t *testing.T) {
	dockerfile, err := os.ReadFile("Dockerfile")
	must(t, err)
	commands := regexp.MustCompile(`(?m)^CMD (.*)$`).FindAllSubmatch(dockerfile, -1)
	var args []string
	must(t, json.Unmarshal(commands[len(commands)-1][1], &args)) // the Supervisor builds the last stage

	var addon struct {
		IngressPort int `yaml:"ingress_port"`
		Watchdog    string
	}
	text, err := os.ReadFile("addon/config.yaml")
	must(t, err)
	must(t, yaml.Unmarshal(text, &addon))
	port := strconv.Itoa(addon.IngressPort)
	if listen := valueOf(args, "--listen"); listen != "0.0.0.0:"+port || !strings.Contains(addon.Watchdog, "[PORT:"+port+"]") {
		t.Errorf("it listens on %s, ingress goes to port %s, and the watchdog asks %s", listen, port, addon.Watchdog)
	}
}
