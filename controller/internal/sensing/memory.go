package sensing

import "time"

// Memory is what a Sensor has learnt. Its JSON form is stored.
type Memory struct {
	At      time.Time `json:"at,omitzero"`
	UsualKW float64   `json:"usual_kw"`
	HighKW  float64   `json:"high_kw"`
	Lag     learntLag `json:"lag,omitzero"`
}

// Memory shares nothing with the Sensor.
func (s *Sensor) Memory() Memory {
	load := &s.estimate.Load
	return Memory{load.at, load.UsualKW, load.HighKW, s.lag.learnt}
}

// Resume carries on from a Memory.
func (s *Sensor) Resume(m Memory) {
	s.estimate.Load = Load{at: m.At, UsualKW: m.UsualKW, HighKW: m.HighKW}
	s.lag.resume(m.Lag)
}
