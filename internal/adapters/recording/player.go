package recording

import (
	"fmt"
	"net/http"
	"slices"
	"sync"

	"peakhold/internal/base/traffic"
)

// player finds the reply to each request. The writes cut a recording into stages. Within a stage, a
// request that is repeated gets the recorded replies in turn, and then the last for good. Only the write
// that was recorded next leads on to the next stage, so a client that only reads never sees a command's effect.
type player struct {
	exchanges []traffic.Exchange

	mu         sync.Mutex
	from, to   int            // the stage's reads; exchanges[to] is the write that ends it
	asked      map[string]int // how often each request was made in this stage
	written    map[register]uint16
	unexpected []string // writes that were not the next in the recording
}

// register is one holding register that a client has written outside the recording.
type register struct {
	unit    uint8
	address int
}

func newPlayer(exchanges []traffic.Exchange) *player {
	p := &player{exchanges: exchanges, written: map[register]uint16{}}
	p.enterStage(0)
	return p
}

func isWrite(e traffic.Exchange) bool {
	if e.Modbus != nil {
		return e.Modbus.Write
	}
	return e.HTTP.Method != http.MethodGet
}

// request words what was asked. Two exchanges ask the same if these are equal.
func request(e traffic.Exchange) string {
	switch m := e.Modbus; {
	case m == nil:
		return fmt.Sprintf("%s %s %s", e.HTTP.Method, e.HTTP.Path, e.HTTP.Request)
	case m.Write:
		return fmt.Sprintf("write %v to register %d of unit %d", m.Words, m.Address, m.Unit)
	default:
		return fmt.Sprintf("read %d from register %d of unit %d, input %v", m.Count, m.Address, m.Unit, m.Input)
	}
}

func (p *player) enterStage(from int) {
	p.from, p.to, p.asked = from, len(p.exchanges), map[string]int{}
	if next := slices.IndexFunc(p.exchanges[from:], isWrite); next >= 0 {
		p.to = from + next
	}
}

// nearest finds the last exchange up to the end of this stage that matches, or else the first after it.
func (p *player) nearest(matches func(traffic.Exchange) bool) (traffic.Exchange, bool) {
	for _, e := range slices.Backward(p.exchanges[:p.to]) {
		if matches(e) {
			return e, true
		}
	}
	if i := slices.IndexFunc(p.exchanges[p.to:], matches); i >= 0 {
		return p.exchanges[p.to+i], true
	}
	return traffic.Exchange{}, false
}

// inStage finds the reply to a read that this stage has.
func (p *player) inStage(asked traffic.Exchange) (found traffic.Exchange, ok bool) {
	key := request(asked)
	skip := p.asked[key]
	p.asked[key]++
	for _, e := range p.exchanges[p.from:p.to] {
		if request(e) == key && skip >= 0 {
			found, ok = e, true
			skip--
		}
	}
	return found, ok
}

// write moves on to the next stage if this is the write that was recorded next.
func (p *player) write(asked traffic.Exchange) (recorded traffic.Exchange, ok bool) {
	if p.to == len(p.exchanges) || request(p.exchanges[p.to]) != request(asked) {
		p.unexpected = append(p.unexpected, request(asked))
		return recorded, false
	}
	recorded = p.exchanges[p.to]
	p.enterStage(p.to + 1)
	return recorded, true
}

// differences compares the writes that were made with those that were recorded.
func (p *player) differences() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch finished := p.to == len(p.exchanges); {
	case len(p.unexpected) > 0 && finished:
		return fmt.Errorf("the driver sent %q, which is not in the recording", p.unexpected[0])
	case len(p.unexpected) > 0:
		return fmt.Errorf("the driver sent %q, and the recording waits for %q", p.unexpected[0], request(p.exchanges[p.to]))
	case !finished:
		return fmt.Errorf("the driver never sent %q", request(p.exchanges[p.to]))
	}
	return nil
}

// answerHTTP gives a write that is out of turn the reply of another to the same path.
func (p *player) answerHTTP(asked traffic.HTTP) (status int, reply string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	find, exchange := p.inStage, traffic.Exchange{HTTP: &asked}
	if isWrite(exchange) {
		find = p.write
	}
	found, ok := find(exchange)
	if !ok {
		found, ok = p.nearest(func(e traffic.Exchange) bool { return e.HTTP.Method == asked.Method && e.HTTP.Path == asked.Path })
	}
	if !ok {
		return http.StatusNotFound, ""
	}
	return found.HTTP.Status, found.HTTP.Reply
}

// noSuchRegister is the Modbus library's wording of exception 2.
const noSuchRegister = "illegal data address"

// writeRegisters keeps a write that is out of turn, so that the client reads it back.
func (p *player) writeRegisters(asked traffic.Modbus) (exception string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	recorded, ok := p.write(traffic.Exchange{Modbus: &asked})
	for i, word := range asked.Words {
		at := register{asked.Unit, int(asked.Address) + i}
		if ok {
			delete(p.written, at)
		} else {
			p.written[at] = word
		}
	}
	if ok {
		return recorded.Modbus.Exception
	}
	return ""
}

// readRegisters pieces together, register by register, a read that the stage does not have.
func (p *player) readRegisters(asked traffic.Modbus) (words []uint16, exception string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	whole, isWhole := p.inStage(traffic.Exchange{Modbus: &asked})
	if isWhole && whole.Modbus.Exception != "" {
		return nil, whole.Modbus.Exception
	}
	for address := int(asked.Address); address < int(asked.Address)+asked.Count; address++ {
		source, ok := whole, isWhole
		if !ok {
			source, ok = p.nearest(func(e traffic.Exchange) bool {
				m := e.Modbus
				sameTable := m.Unit == asked.Unit && m.Input == asked.Input && m.Exception == ""
				return sameTable && address >= int(m.Address) && address < int(m.Address)+len(m.Words)
			})
		}
		word, isWritten := p.written[register{asked.Unit, address}]
		switch {
		case isWritten && !asked.Input:
			words = append(words, word)
		case ok:
			words = append(words, source.Modbus.Words[address-int(source.Modbus.Address)])
		default:
			return nil, noSuchRegister
		}
	}
	return words, ""
}
