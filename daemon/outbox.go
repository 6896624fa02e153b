package daemon

import "keiro/proto"

// outbox holds the protocols' messages until the kernel has the routes that were
// wanted before them. That is as a rule in the same turn. But the writer takes many
// turns over a large table, and a neighbour that acted on news of a route that is
// still to be written could send traffic in a circle.
type outbox struct {
	messages []outgoing
	// stamped counts the messages that know what they wait for.
	stamped int
}

type outgoing struct {
	port     proto.Port
	protocol uint8
	data     []byte
	// after is how many prefixes the writer must have done.
	after uint64
}

func (o *outbox) add(port proto.Port, protocol uint8, data []byte) {
	o.messages = append(o.messages, outgoing{port: port, protocol: protocol, data: data})
}

func (o *outbox) waiting() bool { return len(o.messages) > 0 }

// release sends, in order, the messages whose wait is over. It takes the writer's progress.
func (o *outbox) release(done, marked uint64, send func(proto.Port, uint8, []byte)) {
	for i := o.stamped; i < len(o.messages); i++ {
		o.messages[i].after = marked
	}
	for len(o.messages) > 0 && o.messages[0].after <= done {
		send(o.messages[0].port, o.messages[0].protocol, o.messages[0].data)
		o.messages = o.messages[1:]
	}
	if o.stamped = len(o.messages); o.stamped == 0 {
		o.messages = nil
	}
}
