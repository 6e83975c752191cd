// Package traffic lets a caller see the requests that a driver makes, and their replies. The caller puts
// an observer in the context, and the code that speaks Modbus or HTTP reports to it.
package traffic

import "context"

// Exchange is one request and its reply. One of its fields is set.
type Exchange struct {
	Modbus *Modbus `json:"modbus,omitempty"`
	HTTP   *HTTP   `json:"http,omitempty"`
}

// Modbus is a read or a write of registers.
type Modbus struct {
	Unit      uint8    `json:"unit"`
	Write     bool     `json:"write,omitempty"`
	Input     bool     `json:"input,omitempty"` // input registers, and not holding registers
	Address   uint16   `json:"address"`
	Count     int      `json:"count"`
	Words     []uint16 `json:"words,omitempty"`
	Exception string   `json:"exception,omitempty"` // the device's refusal, as the Modbus library words it
}

// HTTP is a request and its reply, without their headers.
type HTTP struct {
	Method  string `json:"method"`
	Path    string `json:"path"`
	Request string `json:"request,omitempty"`
	Status  int    `json:"status"`
	Reply   string `json:"reply,omitempty"`
}

type observerKey struct{}

// Observe returns a context under which each exchange is given to observer. It sees secrets too.
func Observe(ctx context.Context, observer func(Exchange)) context.Context {
	return context.WithValue(ctx, observerKey{}, observer)
}

// Observer returns the context's observer, or nil.
func Observer(ctx context.Context) func(Exchange) {
	observer, _ := ctx.Value(observerKey{}).(func(Exchange))
	return observer
}
