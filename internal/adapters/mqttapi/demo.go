package mqttapi

import (
	"context"
	"crypto/rand"
	"errors"
	"sync/atomic"
)

// avoidRealHome moves a demonstration to PREFIX/demo when a real home uses its prefix on the broker.
// That home's sensors in Home Assistant would otherwise count the simulated energy.
func (c *Client) avoidRealHome(ctx context.Context) error {
	if !c.settings.Demo || c.prefixChecked {
		return nil
	}
	taken, err := hasRealHome(ctx, c.settings)
	if err != nil {
		return err
	}
	c.prefixChecked = true
	if taken {
		c.settings.Prefix += "/demo"
		c.log.Warn("a real home uses that prefix on the broker, so the demonstration takes another", "prefix", c.settings.Prefix)
	}
	return nil
}

// hasRealHome looks for the retained messages of a daemon that is online, or that Home Assistant knows.
func hasRealHome(ctx context.Context, s Settings) (bool, error) {
	l, err := dial(ctx, s, "peakhold-demo-"+rand.Text()[:8], nil)
	if err != nil {
		return false, err
	}
	defer l.close()
	var found atomic.Bool
	hear := func(m message) {
		if m.payload != "" && m.payload != "offline" {
			found.Store(true)
		}
	}
	for _, filter := range []string{s.Prefix + "/status", "+/device/" + deviceID(s.Prefix) + "/config"} {
		err := l.subscribe(ctx, filter, hear)
		if errors.Is(err, errRefused) {
			return true, nil // there may be one
		} else if err != nil {
			return false, err
		}
	}
	// Retained messages come ahead of anything that is published later.
	err = l.echo(ctx, s.Prefix+"/check", echoTimeout)
	if errors.Is(err, errNoEcho) {
		return true, nil
	}
	return found.Load(), err
}
