package wire

import (
	"context"
	"slices"

	"peakhold/internal/base/traffic"
)

// report shows a request that the device answered to the context's observer, if it has one.
func (l *Link) report(ctx context.Context, exchange traffic.Modbus, err error) {
	observer := traffic.Observer(ctx)
	if observer == nil || err != nil && !Refused(err) {
		return
	}
	exchange.Unit, exchange.Words = l.profile.Unit, slices.Clone(exchange.Words)
	if err != nil {
		exchange.Exception = err.Error()
	}
	observer(traffic.Exchange{Modbus: &exchange})
}
