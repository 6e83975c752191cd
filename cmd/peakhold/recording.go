package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"

	"github.com/spf13/cobra"

	"peakhold/drivers"
	"peakhold/internal/adapters/recording"
	"peakhold/internal/app/setup/check"
	"peakhold/internal/base/usererr"
)

// startRecording wraps the devices that can be recorded. It fails now, before any exercise, if the result could not be kept.
func startRecording(cmd *cobra.Command, installation *check.Installation, path string) (*recording.Recorder, error) {
	if err := checkRecordingPath(path); err != nil {
		return nil, err
	}
	recorder, wrapped := recording.NewRecorder(installation.Now), false
	covered := func(role string, spec *drivers.Spec) bool {
		if spec != nil && !recording.Covers(spec.Driver) {
			fmt.Fprintf(cmd.ErrOrStderr(), "The %s (%s) cannot be recorded.\n", role, spec.Driver)
		}
		return spec != nil && recording.Covers(spec.Driver)
	}
	if spec := installation.Config.Devices.Battery; covered(recording.Battery, spec) {
		installation.Battery, wrapped = recorder.Battery(*spec, installation.Battery), true
	}
	if spec := installation.Config.Devices.Meter; covered(recording.Meter, spec) {
		installation.Meter, wrapped = recorder.Meter(*spec, installation.Meter), true
	}
	if !wrapped {
		return nil, usererr.Errorf("--record takes a single battery or a meter that speaks Modbus or HTTP, " +
			"and none is configured")
	}
	return recorder, nil
}

// checkRecordingPath lets a recording replace only an earlier one.
func checkRecordingPath(path string) error {
	if _, err := os.Lstat(path); err == nil {
		if _, err := recording.Load(path); err != nil {
			return usererr.Errorf("--record %s: that exists and is not a recording; give another name", path)
		}
	}
	if folder, err := os.Stat(filepath.Dir(path)); path == "" || err != nil || !folder.IsDir() ||
		check.Writable(filepath.Dir(path)) != nil {
		return usererr.Errorf("--record %q: give a file's name in a folder that you may write to", path)
	}
	return nil
}

func saveRecording(cmd *cobra.Command, recorder *recording.Recorder, path string) error {
	recorded, err := recorder.Recording()
	if err != nil {
		return err
	}
	if len(recorded.Devices) == 0 {
		return errors.New("no device answered, so nothing was recorded")
	}
	if err := recorded.Save(path); err != nil {
		return err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Recorded in %s, without secrets or serial numbers. Look through it before you share it.\n",
		path)
	return nil
}

// serveRecording serves a recording's first device at listen, and a second at the next port.
func serveRecording(cmd *cobra.Command, path, listen string) error {
	recorded, err := recording.Load(path)
	if err != nil {
		return err
	}
	host, portText, _ := net.SplitHostPort(listen)
	port, err := strconv.Atoi(portText)
	if err != nil {
		return usererr.Errorf("--listen %s: a recording is served at HOST:PORT, such as 127.0.0.1:5020", listen)
	}
	entries := "devices:\n"
	for _, device := range recorded.Devices {
		address := net.JoinHostPort(host, strconv.Itoa(port))
		server, err := recording.Serve(device, address)
		if err != nil {
			return explainSimListen(address, err)
		}
		defer server.Close()
		entries += server.Entry()
		if port != 0 {
			port++
		}
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Replaying %s. Ctrl-C stops it. To reach it, configure:\n\n", path)
	if _, err := fmt.Fprintln(cmd.OutOrStdout(), entries); err != nil {
		return err
	}
	<-cmd.Context().Done()
	return nil
}
