package mqttapi

import (
	"errors"
	"fmt"
	"path"
	"time"

	"peakhold/internal/telemetry"
)

// outcome is the answer to a command, on PREFIX/result.
type outcome struct {
	Command  string `json:"command"`
	Accepted bool   `json:"accepted"`
	Message  string `json:"message"`
}

// answer carries out a command if it may be, and returns the reply.
func (s *session) answer(command message) []message {
	if command.payload == "" { // how a retained message is deleted
		return nil
	}
	name := path.Base(command.topic)
	result := outcome{Command: fmt.Sprintf("%.40s", name)}
	if order, err := s.carryOut(name, command); err != nil {
		result.Message = err.Error()
	} else {
		result.Accepted, result.Message = true, order.String()
	}
	switch {
	case result == s.lastOutcome: // an automation that repeats itself must not fill the log
	case result.Accepted:
		s.log.Info("order taken over MQTT", "order", result.Message)
	default:
		s.log.Warn("MQTT command ignored", "command", result.Command, "why", result.Message)
	}
	s.lastOutcome = result
	document, _ := s.encode(result)
	return []message{{topic: s.topic("result"), payload: document}}
}

func (s *session) carryOut(name string, command message) (telemetry.Order, error) {
	switch {
	case !s.settings.Commands:
		return telemetry.Order{}, errors.New("commands are off: set mqtt.commands to true")
	case command.retain:
		return telemetry.Order{}, fmt.Errorf(
			"it was retained, and would act again at every restart: "+
				"send it without the retain flag, and clear it with mosquitto_pub -r -n -t %.250q",
			command.topic)
	}
	latest, _ := s.board.Latest()
	zone, err := time.LoadLocation(latest.State.Timezone)
	if err != nil {
		return telemetry.Order{}, err
	}
	order, err := telemetry.ParseOrder(name, command.payload, latest.State.Time, zone)
	if err != nil {
		return order, err
	}
	return order, s.obey(order)
}
