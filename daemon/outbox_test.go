package daemon

import (
	"testing"

	"keiro/proto"
)

func TestMessagesWaitOnlyForTheRoutesBeforeThem(t *testing.T) {
	var o outbox
	for _, turn := range []struct {
		add          string
		done, marked uint64
		sent         string
	}{
		{"ab", 10, 10, "ab"},
		{"c", 2058, 5000, ""},
		{"d", 4106, 7000, ""},
		{"e", 6154, 7000, "c"},
		{"", 7000, 9000, "de"},
		{"f", 9000, 9000, "f"},
	} {
		for _, letter := range []byte(turn.add) {
			o.add(1, 1, []byte{letter})
		}
		sent := ""
		if o.release(turn.done, turn.marked, func(_ proto.Port, _ uint8, data []byte) { sent += string(data) }); sent != turn.sent {
			t.Errorf("%+v sent %q", turn, sent)
		}
	}
}
