package config

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/catalog"
	"keiro/internal/cidr"
	"keiro/internal/mistake"
	"keiro/internal/router"
	"keiro/internal/sorted"
	"keiro/internal/yamltree"
	"keiro/proto"
)

// decodeShape decodes the values that can be written in more than one shape.
func decodeShape(n *yamltree.Node, target any, what string) (done bool, err error) {
	switch v := target.(type) {
	case *Interface:
		v.Cost = Cost{Value: DefaultCost, Unstated: true}
		return shorthand(n, &v.Name, what)
	case *Source:
		v.Table = fib.MainTable
		return shorthand(n, &v.From, what)
	case *Protocols:
		return true, v.decode(n)
	}
	return false, nil
}

// shorthand lets a plain value stand for a mapping with only its main key.
func shorthand(n *yamltree.Node, main any, what string) (bool, error) {
	if !n.Is(yamltree.Scalar) {
		return false, nil
	}
	return true, decode(n, reflect.ValueOf(main).Elem(), what)
}

// decode takes names with their sections, or a list of names.
func (p *Protocols) decode(n *yamltree.Node) error {
	pairs := n.Pairs()
	if !n.Is(yamltree.Mapping) {
		for _, item := range n.Items() {
			pairs = append(pairs, yamltree.Pair{Key: item})
		}
	}
	for _, entry := range pairs {
		if !entry.Key.Is(yamltree.Scalar) {
			return entry.Key.Errorf("protocols takes names with their settings, such as \"spt: {}\", without dashes")
		}
		def, err := catalog.Find(entry.Key.Text())
		if err != nil {
			return entry.Key.Errorf("%v", err)
		}
		if slices.ContainsFunc(*p, func(c router.Choice) bool { return c.Definition == def }) {
			return entry.Key.Errorf("protocol %s is named twice", def.Name)
		}
		choice, section := choose(def), any(&struct{}{})
		if choice.Options != nil {
			section = choice.Options
		}
		if err := decode(entry.Value, reflect.ValueOf(section).Elem(), def.Name); err != nil {
			return err
		}
		*p = append(*p, choice)
	}
	return nil
}

func choose(def *proto.Definition) router.Choice {
	if def.NewConfig == nil {
		return router.Choice{Definition: def}
	}
	return router.Choice{Definition: def, Options: def.NewConfig()}
}

// valueParser returns the parser of a type whose own errors would not help a user.
func valueParser(target any) func(string) error {
	switch v := target.(type) {
	case *netip.Prefix:
		return func(text string) (err error) {
			*v, err = ParsePrefix(text)
			return err
		}
	case *netip.Addr:
		return func(text string) (err error) {
			if *v, err = netip.ParseAddr(text); err != nil || v.Zone() != "" {
				return fmt.Errorf("%q is not an address, such as 10.0.0.1 or fe80::1", text)
			}
			return nil
		}
	case *time.Duration:
		return func(text string) (err error) {
			if *v, err = time.ParseDuration(strings.ReplaceAll(text, " ", "")); err != nil {
				return fmt.Errorf("%q is not a time with its unit, such as 100ms or 2s", text)
			}
			return nil
		}
	}
	return nil
}

// ParsePrefix reads a prefix, or an address as its host prefix.
func ParsePrefix(text string) (netip.Prefix, error) {
	text = strings.TrimSpace(text)
	if addr, err := netip.ParseAddr(text); err == nil && addr.Zone() == "" {
		return cidr.Host(addr), nil
	}
	p, err := netip.ParsePrefix(text)
	if err != nil {
		return p, fmt.Errorf("%q is not a prefix, such as 10.1.0.0/16 or fd00::1/128", text)
	}
	if p != p.Masked() {
		return p, fmt.Errorf("%s has host bits set; did you mean %s or %s?", p, p.Masked(), cidr.Host(p.Addr()))
	}
	return p, nil
}

// UnmarshalText reads a number or "auto".
func (c *Cost) UnmarshalText(text []byte) error {
	if string(text) == "auto" {
		*c = Cost{Value: DefaultCost, Auto: true}
		return nil
	}
	value, err := strconv.ParseUint(string(text), 10, 32)
	if err != nil || value < 1 || value > proto.MaxCost {
		return fmt.Errorf("%q is neither auto nor a whole number from 1 to %d", text, proto.MaxCost)
	}
	*c = Cost{Value: uint32(value)}
	return nil
}

// UnmarshalText reads "connected", "static", or a route protocol's name or number.
func (k *RouteKind) UnmarshalText(text []byte) error {
	kinds := map[string]RouteKind{
		"connected": {unix.RTPROT_KERNEL},
		// "ip route add" marks its routes as boot.
		"static": {unix.RTPROT_BOOT, unix.RTPROT_STATIC},
	}
	for number := unix.RTPROT_STATIC + 1; number < 256; number++ {
		if name := fib.ProtocolName(uint8(number)); name != strconv.Itoa(number) && number != fib.Protocol {
			kinds[name] = RouteKind{uint8(number)}
		}
	}
	if *k = kinds[string(text)]; *k != nil {
		return nil
	}
	number, err := strconv.ParseUint(string(text), 10, 8)
	if err != nil || number == 0 || number == fib.Protocol {
		return fmt.Errorf("%q is not a kind of route that another program makes%s", text, mistake.Suggest(string(text), sorted.Keys(kinds)))
	}
	*k = RouteKind{uint8(number)}
	return nil
}
