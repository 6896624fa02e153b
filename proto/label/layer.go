package label

import (
	"errors"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// LayerType is the gopacket type of a [Header]. Importing this package makes
// gopacket decode UDP on [UDPPort] with it.
var LayerType = gopacket.RegisterLayerType(UDPPort, gopacket.LayerTypeMetadata{
	Name:    "KeiroLabel",
	Decoder: gopacket.DecodeFunc(decodeLayer),
})

func init() { layers.RegisterUDPPortLayerType(UDPPort, LayerType) }

func decodeLayer(data []byte, p gopacket.PacketBuilder) error {
	h := new(Header)
	if err := h.DecodeFromBytes(data, p); err != nil {
		return err
	}
	p.AddLayer(h)
	return p.NextDecoder(h.NextLayerType())
}

// LayerType returns [LayerType].
func (h *Header) LayerType() gopacket.LayerType { return LayerType }

// CanDecode returns [LayerType].
func (h *Header) CanDecode() gopacket.LayerClass { return LayerType }

// NextLayerType tells IPv4 from IPv6 by the payload's version field.
func (h *Header) NextLayerType() gopacket.LayerType {
	if len(h.Payload) > 0 {
		switch h.Payload[0] >> 4 {
		case 4:
			return layers.LayerTypeIPv4
		case 6:
			return layers.LayerTypeIPv6
		}
	}
	return gopacket.LayerTypePayload
}

// DecodeFromBytes reads a header. Label, Contents and Payload alias data.
func (h *Header) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	err := h.decode(data)
	if errors.Is(err, errTruncated) {
		feedback.SetTruncated()
	}
	return err
}

// SerializeTo prepends the header to b.
func (h *Header) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	room, err := b.PrependBytes(Size(len(h.Label)))
	if err != nil {
		return err
	}
	_, err = h.AppendBinary(room[:0])
	return err
}
