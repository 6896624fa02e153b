package label

import (
	"errors"

	"github.com/google/gopacket"
)

// LayerType is the gopacket type of a [Header]. To have gopacket reach it from
// UDP, call
//
//	layers.RegisterUDPPortLayerType(label.UDPPort, label.LayerType)
//
// This package does not import gopacket/layers, whose tables cost every process
// 6 MiB of memory at start.
var LayerType = gopacket.RegisterLayerType(UDPPort, gopacket.LayerTypeMetadata{
	Name:    "KeiroLabel",
	Decoder: gopacket.DecodeFunc(decodeLayer),
})

// The numbers under which gopacket/layers registers IP.
const (
	layerTypeIPv4 gopacket.LayerType = 20
	layerTypeIPv6 gopacket.LayerType = 21
)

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

// LayerContents returns Contents.
func (h *Header) LayerContents() []byte { return h.Contents }

// LayerPayload returns Payload.
func (h *Header) LayerPayload() []byte { return h.Payload }

// CanDecode returns [LayerType].
func (h *Header) CanDecode() gopacket.LayerClass { return LayerType }

// NextLayerType tells IPv4 from IPv6 by the payload's version field. After a
// [Bypass] there may also be a second header, or a message.
func (h *Header) NextLayerType() gopacket.LayerType {
	if b := Bypass(h.Label); h.Protocol == ProtocolBypass && b.Valid() {
		switch b.Cargo() {
		case CargoLabelled:
			return UDPPort // The number of LayerType, which cannot name itself.
		case CargoMessage:
			return gopacket.LayerTypePayload
		}
	}
	if len(h.Payload) > 0 {
		switch h.Payload[0] >> 4 {
		case 4:
			return layerTypeIPv4
		case 6:
			return layerTypeIPv6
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
