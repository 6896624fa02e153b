package watch

import (
	"cmp"
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/binaryutil"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

const (
	// TableName is the name of the table, in the inet family.
	TableName = "keiro"
	logGroup  = 6470

	// setSize bounds each set, and with it the reports of a second.
	setSize        = 4096
	reportEvery    = time.Second
	exemptFor      = 10 * time.Second
	trapsPerSecond = 1000
	headerBytes    = 40

	markFlow = "keiro flow"
	markTrap = "keiro trap"

	// noInterface stands for a catcher that is missing. No name has a slash.
	noInterface = "/"

	// priority comes after the usual filters, whose drops then go unreported.
	priority = 200
)

var table = &nftables.Table{Name: TableName, Family: nftables.TableFamilyINet}

// family holds what differs between the rules for IPv4 and IPv6.
type family struct {
	suffix         string
	protocol       byte
	key            nftables.SetDatatype
	source, target uint32
}

var (
	ipv4 = family{suffix: "4", protocol: unix.NFPROTO_IPV4, key: nftables.TypeIPAddr, source: 12, target: 16}
	ipv6 = family{suffix: "6", protocol: unix.NFPROTO_IPV6, key: nftables.TypeIP6Addr, source: 8, target: 24}
)

func familyOf(addr netip.Addr) family {
	if addr.Is4() {
		return ipv4
	}
	return ipv6
}

func (f family) load(offset uint32) expr.Any {
	return &expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: f.key.Bytes}
}

func (f family) match() []expr.Any {
	return []expr.Any{&expr.Meta{Key: expr.MetaKeyNFPROTO, Register: 1}, &expr.Cmp{Register: 1, Data: []byte{f.protocol}}}
}

// builder queues one transaction.
type builder struct {
	conn *nftables.Conn
	sets uint32
	err  error
}

// queueTable queues the replacement of the whole table:
//
//	forward, input, output:  ip daddr NETWORK goto watch4
//	watch4:  iifname . oifname @hairpins jump trap4
//	         ip saddr != @sources4 add @sources4 log accept
//	         ip daddr != @destinations4 oifname != TUN add @destinations4 log
//	trap4:   meta nfproto != @lease return
//	         ether saddr != @neighbors return
//	         ip daddr != @exempt4 limit log drop
//
// Interfaces go by name. A saved ruleset is loaded before keiro starts, and nft
// refuses all of it for one index whose interface is missing.
func queueTable(conn *nftables.Conn, c Config, links []adjacency, names map[int]string, edition string) error {
	queueRemoval(conn)
	conn.AddTable(table)
	b := &builder{conn: conn}
	var pairs, addresses [][]byte
	for _, l := range links {
		if name, ok := names[l.Interface]; ok {
			pairs = append(pairs, slices.Concat(padded(name), padded(name)))
		}
		if len(l.hardware) == 6 {
			addresses = append(addresses, []byte(l.hardware))
		}
	}
	pair := nftables.MustConcatSetType(nftables.TypeIFName, nftables.TypeIFName)
	hairpins := b.set(nftables.Set{Name: "hairpins", KeyType: pair, KeyByteOrder: binaryutil.NativeEndian}, pairs)
	neighbors := b.set(nftables.Set{Name: "neighbors", KeyType: nftables.TypeEtherAddr}, addresses)
	lease := b.set(leaseSet(), nil)
	b.note(conn.SetAddElements(lease, leaseElements(edition)))
	for _, f := range []family{ipv4, ipv6} {
		b.trap(f, lease, neighbors)
		b.watch(f, hairpins, cmp.Or(names[c.Catcher], noInterface))
	}
	b.hook("forward", nftables.ChainHookForward, c.Networks)
	b.hook("input", nftables.ChainHookInput, c.Networks)
	b.hook("output", nftables.ChainHookOutput, c.Networks)
	return b.err
}

// padded is an interface's name as the kernel compares it.
func padded(name string) []byte {
	return append([]byte(name), make([]byte, unix.IFNAMSIZ)...)[:unix.IFNAMSIZ]
}

// queueRemoval adds the table first, so that its absence is no error.
func queueRemoval(conn *nftables.Conn) { conn.DelTable(conn.AddTable(table)) }

func (b *builder) set(s nftables.Set, keys [][]byte) *nftables.Set {
	b.sets++
	s.Table, s.ID = table, b.sets
	b.note(b.conn.AddSet(&s, nil))
	for part := range slices.Chunk(keys, 1000) { // A netlink attribute holds 64 KiB.
		elements := make([]nftables.SetElement, len(part))
		for i, key := range part {
			elements[i].Key = key
		}
		b.note(b.conn.SetAddElements(&s, elements))
	}
	return &s
}

func (b *builder) note(err error) {
	if b.err == nil {
		b.err = err
	}
}

func timedSet(name string, f family, timeout time.Duration) nftables.Set {
	return nftables.Set{Table: table, Name: name + f.suffix, KeyType: f.key, Dynamic: true, HasTimeout: true, Timeout: timeout, Size: setSize}
}

func (b *builder) rule(chain *nftables.Chain, exprs ...expr.Any) {
	b.conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: exprs})
}

func (b *builder) hook(name string, hook *nftables.ChainHook, networks []netip.Prefix) {
	chain := b.conn.AddChain(&nftables.Chain{
		Table: table, Name: name, Type: nftables.ChainTypeFilter, Hooknum: hook, Priority: nftables.ChainPriorityRef(priority),
	})
	for _, p := range networks {
		f := familyOf(p.Addr())
		b.rule(chain, append(f.match(),
			f.load(f.target),
			&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: f.key.Bytes, Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen()), Xor: make([]byte, f.key.Bytes)},
			&expr.Cmp{Register: 1, Data: p.Addr().AsSlice()},
			&expr.Verdict{Kind: expr.VerdictGoto, Chain: "watch" + f.suffix})...)
	}
}

func (b *builder) watch(f family, hairpins *nftables.Set, catcher string) {
	chain := b.conn.AddChain(&nftables.Chain{Table: table, Name: "watch" + f.suffix})
	b.rule(chain,
		&expr.Meta{Key: expr.MetaKeyIIFNAME, Register: 1},
		&expr.Meta{Key: expr.MetaKeyOIFNAME, Register: 2},
		&expr.Lookup{SourceRegister: 1, SetName: hairpins.Name, SetID: hairpins.ID},
		&expr.Verdict{Kind: expr.VerdictJump, Chain: "trap" + f.suffix})

	// A full set refuses the addition, which ends the rule before the log.
	sources := b.set(timedSet("sources", f, reportEvery), nil)
	b.rule(chain, append(f.match(),
		f.load(f.source), absentFrom(sources), addTo(sources), logAs(markFlow, headerBytes),
		&expr.Verdict{Kind: expr.VerdictAccept})...)

	// What goes to the catcher has no route to keep alive, and may be a sweep.
	destinations := b.set(timedSet("destinations", f, reportEvery), nil)
	b.rule(chain, append(f.match(),
		f.load(f.target), absentFrom(destinations),
		&expr.Meta{Key: expr.MetaKeyOIFNAME, Register: 2},
		&expr.Cmp{Op: expr.CmpOpNeq, Register: 2, Data: padded(catcher)},
		f.load(f.target), addTo(destinations), logAs(markFlow, headerBytes))...)
}

// trap lets packets pass once they exceed its rate.
func (b *builder) trap(f family, lease, neighbors *nftables.Set) {
	chain := b.conn.AddChain(&nftables.Chain{Table: table, Name: "trap" + f.suffix})
	b.rule(chain, &expr.Meta{Key: expr.MetaKeyNFPROTO, Register: 1}, absentFrom(lease), &expr.Verdict{Kind: expr.VerdictReturn})
	b.rule(chain,
		&expr.Meta{Key: expr.MetaKeyIIFTYPE, Register: 1},
		&expr.Cmp{Register: 1, Data: binary.NativeEndian.AppendUint16(nil, unix.ARPHRD_ETHER)},
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseLLHeader, Offset: 6, Len: 6},
		absentFrom(neighbors),
		&expr.Verdict{Kind: expr.VerdictReturn})
	exempt := b.set(timedSet("exempt", f, exemptFor), nil)
	b.rule(chain, append(f.match(),
		f.load(f.target), absentFrom(exempt),
		&expr.Limit{Type: expr.LimitTypePkts, Rate: trapsPerSecond, Unit: expr.LimitTimeSecond, Burst: trapsPerSecond / 4},
		logAs(markTrap, 0xffff),
		&expr.Verdict{Kind: expr.VerdictDrop})...)
}

func absentFrom(s *nftables.Set) expr.Any {
	return &expr.Lookup{SourceRegister: 1, SetName: s.Name, SetID: s.ID, Invert: true}
}

func addTo(s *nftables.Set) expr.Any {
	return &expr.Dynset{SrcRegKey: 1, SetName: s.Name, SetID: s.ID, Operation: unix.NFT_DYNSET_OP_ADD}
}

func logAs(mark string, bytes uint32) expr.Any {
	return &expr.Log{
		Key:   1<<unix.NFTA_LOG_GROUP | 1<<unix.NFTA_LOG_PREFIX | 1<<unix.NFTA_LOG_SNAPLEN | 1<<unix.NFTA_LOG_QTHRESHOLD,
		Group: logGroup, Data: []byte(mark), Snaplen: bytes, QThreshold: 1,
	}
}
