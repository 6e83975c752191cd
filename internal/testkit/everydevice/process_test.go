package everydevice

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"
)

// A process is the daemon, seen from the test. Between calls it stands still, waiting for an answer.
type process struct {
	*trial
	cmd     *exec.Cmd
	waits   *bufio.Scanner
	answers io.Writer
	log     bytes.Buffer
	waiting bool
}

func (tr *trial) start(command string) *process {
	tr.t.Helper()
	p := &process{trial: tr, cmd: exec.CommandContext(tr.t.Context(), os.Args[0])}
	p.cmd.Env = append(os.Environ(),
		commandVariable+"="+command, configVariable+"="+tr.configFile, timeVariable+"="+tr.clock.Now().Format(time.RFC3339Nano))
	p.cmd.Stderr = &p.log
	waits, err := p.cmd.StdoutPipe()
	tr.must(err)
	p.waits = bufio.NewScanner(waits)
	p.answers, err = p.cmd.StdinPipe()
	tr.must(err)
	tr.must(p.cmd.Start())
	tr.t.Cleanup(func() {
		_ = p.cmd.Wait() // the test's context has killed it, if it still ran
		if tr.t.Failed() {
			tr.t.Logf("the log of %s:\n%s", command, &p.log)
		}
	})
	return p
}

// step lets the process work until it next waits, and lets that time pass. It is false once the process has ended.
func (p *process) step(answer string) bool {
	p.t.Helper()
	if p.waiting {
		_, err := fmt.Fprintln(p.answers, answer)
		p.must(err)
	}
	p.waiting = p.waits.Scan()
	if !p.waiting {
		return false
	}
	length, err := time.ParseDuration(p.waits.Text())
	p.must(err)
	p.clock.Advance(length)
	return true
}

func (p *process) runUntil(done func() bool) {
	p.t.Helper()
	for !done() {
		if !p.step(goOn) {
			p.t.Fatalf("the daemon ended by itself: %v", p.cmd.Wait())
		}
	}
}

// finish asks the process to stop, and waits for a clean exit.
func (p *process) finish() {
	p.t.Helper()
	for running := true; running; {
		running = p.step(stop)
	}
	p.must(p.cmd.Wait())
}

// kill is kill -9.
func (p *process) kill() {
	p.t.Helper()
	p.must(p.cmd.Process.Kill())
	_ = p.cmd.Wait() // it reports the signal
}
