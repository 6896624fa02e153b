package capture

import (
	"cmp"
	"fmt"
	"strings"
)

// Text is a line for the packet, and an indented one for each message.
func (p *Packet) Text() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s %s > %s %-7s ", p.Time.Format("15:04:05.000000"), p.From, p.To, p.Kind)
	for _, h := range []*Header{p.Header, p.Inner} {
		if h == nil {
			continue
		}
		fmt.Fprintf(&b, "%s [%s] hop limit %d", h.Protocol, cmp.Or(h.Detail, h.Hex), h.HopLimit)
		if h.Error {
			b.WriteString(", error going onward")
		}
		b.WriteString(": ")
	}
	b.WriteString(p.Summary + "\n")
	for _, m := range p.Messages {
		fmt.Fprintf(&b, "    %s %s %s\n", m.Protocol, m.Type, cmp.Or(m.Detail, fmt.Sprintf("(%d bytes)", m.Bytes)))
	}
	return b.String()
}
