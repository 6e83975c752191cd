package main

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"peakhold/internal/testkit/testenv"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"peakhold": main}) }

// TestScripts runs each testdata/*.txtar against the real program. $ROOT is the repository, and
// these commands join testscript's own:
//
//	exits CODE PROGRAM ARG...     run the program, and expect that exit code
//	await REGEXP PROGRAM ARG...   run it again and again, until it succeeds and its output matches
//	address NAME                  set $NAME to a free loopback HOST:PORT, and $NAME_PORT to its port
//	broker NAME                   the same, and run mosquitto there
//	data                          set $DATA to the folder of real data
//	needs PROGRAM                 ask for a program that `make test` installs
//	expand FILE...                replace the $NAMEs in the files
func TestScripts(t *testing.T) {
	root := testenv.Root(t)
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("ROOT", root)
			env.Setenv("HOME", env.WorkDir)
			env.Values[testKey{}] = env.T()
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits":   scriptCommand(2, expectExit),
			"await":   scriptCommand(2, awaitOutput),
			"address": scriptCommand(1, setFreeAddress),
			"broker": scriptCommand(1, func(ts *testscript.TestScript, args []string) {
				setFreeAddress(ts, args)
				testenv.Broker(testOf(ts), ts.Getenv(args[0]))
			}),
			"data":   scriptCommand(0, func(ts *testscript.TestScript, _ []string) { ts.Setenv("DATA", testenv.Data(testOf(ts))) }),
			"needs":  scriptCommand(1, func(ts *testscript.TestScript, args []string) { testenv.Program(testOf(ts), args[0]) }),
			"expand": scriptCommand(1, expandFiles),
		},
	})
}

type testKey struct{}

func testOf(ts *testscript.TestScript) testing.TB { return ts.Value(testKey{}).(testing.TB) }

func scriptCommand(leastArgs int, run func(*testscript.TestScript, []string)) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, negated bool, args []string) {
		if negated || len(args) < leastArgs {
			ts.Fatalf("this command takes no !, and at least %d arguments", leastArgs)
		}
		run(ts, args)
	}
}

func expectExit(ts *testscript.TestScript, args []string) {
	code := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

func awaitOutput(ts *testscript.TestScript, args []string) {
	pattern, err := regexp.Compile("(?m)" + args[0])
	ts.Check(err)
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		if ts.Exec(args[1], args[2:]...) == nil && pattern.MatchString(ts.ReadFile("stdout")) {
			return
		}
	}
	ts.Fatalf("gave up waiting for %q", args[0])
}

func setFreeAddress(ts *testscript.TestScript, args []string) {
	address := testenv.FreeAddress(testOf(ts))
	_, port, err := net.SplitHostPort(address)
	ts.Check(err)
	ts.Setenv(args[0], address)
	ts.Setenv(args[0]+"_PORT", port)
}

func expandFiles(ts *testscript.TestScript, names []string) {
	for _, name := range names {
		ts.Check(os.WriteFile(ts.MkAbs(name), []byte(os.Expand(ts.ReadFile(name), ts.Getenv)), 0o600))
	}
}
