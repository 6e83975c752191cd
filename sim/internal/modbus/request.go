// Package modbus is the device's side of Modbus TCP and RTU.
//
// The drivers' library serves no RTU and does not tell which port it got. Framing of its own also
// keeps the simulator from sharing a mistake with the client that it tests.
package modbus

import "encoding/binary"

// Exception is a device's refusal.
type Exception byte

// The exceptions, and two outcomes that are none.
const (
	None            Exception = 0
	IllegalFunction Exception = 1
	IllegalAddress  Exception = 2
	IllegalValue    Exception = 3
	DeviceFailure   Exception = 4
	NoSuchUnit      Exception = 11
	Silence         Exception = 0xFF // no reply at all
)

const (
	readHolding  = 3
	readInput    = 4
	writeOne     = 6
	writeSeveral = 16
)

// Handler is a device. It is given one request at a time.
type Handler interface {
	Read(unit uint8, input bool, address, count uint16) ([]uint16, Exception)
	Write(unit uint8, address uint16, words []uint16) Exception
}

// answer carries out a request of at least one byte. The reply is nil if the device stays silent.
func answer(device Handler, unit uint8, request []byte) []byte {
	reply, refusal := execute(device, unit, request)
	switch refusal {
	case None:
		return reply
	case Silence:
		return nil
	}
	return []byte{request[0] | 0x80, byte(refusal)}
}

func execute(device Handler, unit uint8, request []byte) ([]byte, Exception) {
	function := request[0]
	if function != readHolding && function != readInput && function != writeOne && function != writeSeveral {
		return nil, IllegalFunction
	}
	if len(request) < 5 || function != writeSeveral && len(request) > 5 {
		return nil, IllegalValue
	}
	address, count := binary.BigEndian.Uint16(request[1:]), binary.BigEndian.Uint16(request[3:])
	switch {
	case function == writeOne:
		return request, device.Write(unit, address, []uint16{count})
	case count < 1 || count > 125:
		return nil, IllegalValue
	case int(address)+int(count) > 1<<16:
		return nil, IllegalAddress
	case function == writeSeveral:
		if len(request) != 6+2*int(count) || int(request[5]) != 2*int(count) {
			return nil, IllegalValue
		}
		words := make([]uint16, count)
		for i := range words {
			words[i] = binary.BigEndian.Uint16(request[6+2*i:])
		}
		return request[:5], device.Write(unit, address, words)
	}
	words, refusal := device.Read(unit, function == readInput, address, count)
	reply := append(make([]byte, 0, 2+2*len(words)), function, byte(2*len(words)))
	for _, word := range words {
		reply = binary.BigEndian.AppendUint16(reply, word)
	}
	return reply, refusal
}
