//go:build ignore

// The eBPF forwarder. It makes no decision of its own: it repeats those that
// the Go side has written into its maps. Whatever is unusual it leaves exactly
// as it came, and the packet goes on to the Go forwarder: at the TUN device to
// its reader, at a link to the UDP socket.
//
// Packets are changed through helpers only. A program that writes directly
// makes the kernel copy every cloned packet on the interface first.

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/pkt_cls.h>
#include <linux/udp.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define LABEL_PORT 6471
#define VERSION 1
#define FLAG_OFFLOAD 2
#define FAMILY_IPV6 10
#define ECN_CONGESTED 3

// Linux 6.3 has this flag. An older kernel refuses it, and Go pops IPv4.
#define ADJ_ROOM_DECAP_IPV4 (1ULL << 7)

// TO_GO also lets other filters on the interface see the packet.
#define TO_GO TC_ACT_UNSPEC

// A tag is the end of the label header: protocol, length, label and padding.
// Most are short, and hashing a short key is faster.
#define SHORT_TAG 28
#define LONG_TAG 124
#define MAX_LABEL 120

// Ports lie in an array, as each hash lookup costs about as much as all the
// rest of a hop. A port takes the slot of its interface's index, or if that is
// taken, one of the PROBES slots from the hash of its address on.
#define SLOTS 4096
#define PROBES 8

struct port {
	__u32 id; // Its low bits are the slot. Zero marks a free one.
	__u32 ifindex;
	__u32 mtu;
	__u32 local[4];
	__u32 remote[4];
};

// As a key, a step is how a packet came. As a value, it is how the packet
// leaves; port zero pops a label, and leaves a route to Go.
struct step {
	__u32 port;
	__u8 tag[LONG_TAG];
};

struct prefix {
	__u32 bits; // Includes those of version.
	__u32 version;
	__u32 address[4];
};

struct counters {
	__u64 pushed, switched, popped, failed;
};

#define TABLE(name, kind, key_bytes, value_bytes, entries) \
	struct {                                           \
		__uint(type, kind);                        \
		__uint(key_size, key_bytes);               \
		__uint(value_size, value_bytes);           \
		__uint(max_entries, entries);              \
		__uint(map_flags, BPF_F_NO_PREALLOC);      \
	} name SEC(".maps")

TABLE(routes, BPF_MAP_TYPE_LPM_TRIE, sizeof(struct prefix), sizeof(struct step), 1 << 24);
TABLE(short_labels, BPF_MAP_TYPE_HASH, 4 + SHORT_TAG, 4 + SHORT_TAG, 65536);
TABLE(long_labels, BPF_MAP_TYPE_HASH, 4 + LONG_TAG, 4 + LONG_TAG, 16384);

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct port));
	__uint(max_entries, SLOTS);
} ports SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct counters));
	__uint(max_entries, 1);
} totals SEC(".maps");

volatile const __u32 tun_ifindex;

#define COUNT(field)                                                       \
	do {                                                               \
		__u32 zero = 0;                                            \
		struct counters *c = bpf_map_lookup_elem(&totals, &zero); \
		if (c)                                                     \
			c->field++;                                        \
	} while (0)

// outer is all that precedes the user's packet.
struct outer {
	struct ipv6hdr ip;
	struct udphdr udp;
	__u8 version_flags;
	__u8 hop_limit;
	__be16 segment;
	__u8 tag[LONG_TAG];
};

#define LABEL_START __builtin_offsetof(struct outer, version_flags)
#define TAG_START __builtin_offsetof(struct outer, tag)

// inner is the start of the user's packet.
union inner {
	struct iphdr v4;
	struct ipv6hdr v6;
	__u8 bytes[sizeof(struct ipv6hdr)];
};

static __always_inline struct port *slot(__u32 index)
{
	index %= SLOTS;
	return bpf_map_lookup_elem(&ports, &index);
}

static __always_inline struct port *live_port(__u32 id)
{
	struct port *port = slot(id);

	return port && id && port->id == id ? port : NULL;
}

static __always_inline int same(const __u32 *a, const __u32 *b)
{
	return a[3] == b[3] && a[2] == b[2] && a[1] == b[1] && a[0] == b[0];
}

// sender finds the live neighbour that sent a packet to this node.
static __always_inline struct port *sender(__u32 ifindex, const struct ipv6hdr *ip)
{
	const __u32 *from = ip->saddr.in6_u.u6_addr32, *to = ip->daddr.in6_u.u6_addr32;
	__u32 hash = (ifindex + from[2] * 31 + from[3]) * 2654435761U >> 20;

#pragma nounroll
	for (__u32 i = 0; i <= PROBES; i++) {
		struct port *port = slot(i ? hash + i : ifindex);

		if (port && port->id && port->ifindex == ifindex && same(port->remote, from))
			return same(port->local, to) ? port : NULL;
	}
	return NULL;
}

// tag_size is zero for a label that is too long for the kernel.
static __always_inline __u64 tag_size(const __u8 *tag)
{
	__u64 length = tag[1];

	asm volatile("" : "+r"(length)); // Keeps the check where the verifier sees it.
	return length > MAX_LABEL ? 0 : (length + 5) & ~3ULL;
}

// load_inner succeeds if one whole IP packet fills the rest of skb. Datagrams
// that the Go forwarder sent as a train do not.
static __always_inline int load_inner(struct __sk_buff *skb, __u32 offset, union inner *in)
{
	__u32 size = skb->len - offset;

	if (bpf_skb_load_bytes(skb, offset, in, sizeof(in->v4)))
		return 0;
	if (in->v4.version == 4)
		return in->v4.ihl >= 5 && in->v4.ihl * 4 <= size && bpf_ntohs(in->v4.tot_len) == size;
	return in->v4.version == 6 && !bpf_skb_load_bytes(skb, offset, in, sizeof(in->v6)) &&
	       bpf_ntohs(in->v6.payload_len) + sizeof(in->v6) == size;
}

static __always_inline void address(struct outer *o, const struct port *out)
{
	o->ip.hop_limit = 255;
	__builtin_memcpy(&o->ip.saddr, out->local, sizeof(out->local));
	__builtin_memcpy(&o->ip.daddr, out->remote, sizeof(out->remote));
}

static __always_inline int fail(void)
{
	COUNT(failed);
	return TC_ACT_SHOT;
}

// transmit needs room for an Ethernet header, which the kernel then replaces
// with whatever the link uses.
static __always_inline int transmit(const struct port *out)
{
	struct bpf_redir_neigh next = {.nh_family = FAMILY_IPV6};

	__builtin_memcpy(next.ipv6_nh, out->remote, sizeof(out->remote));
	return bpf_redirect_neigh(out->ifindex, &next, sizeof(next), 0);
}

// segment_size is the size of the packets that a TCP burst will be cut into.
static __always_inline __u32 segment_size(struct __sk_buff *skb, __u32 transport)
{
	__u8 data_offset;

	if (bpf_skb_load_bytes(skb, transport + 12, &data_offset, 1))
		return 0;
	return transport + (data_offset >> 4) * 4 + skb->gso_size;
}

// push runs where packets leave through the TUN device.
SEC("tc")
int push(struct __sk_buff *skb)
{
	union inner in;
	struct prefix to = {};
	struct outer o;
	__u32 transport;
	__u8 protocol, class;

	if (!load_inner(skb, 0, &in))
		return TO_GO;
	__builtin_memset(&o, 0, TAG_START);
	if (in.v4.version == 4) {
		to = (struct prefix){.bits = 32 + 32, .version = 4, .address = {in.v4.daddr}};
		protocol = in.v4.protocol;
		transport = in.v4.ihl * 4;
		class = in.v4.tos;
		o.hop_limit = in.v4.ttl;
	} else {
		to = (struct prefix){.bits = 32 + 128, .version = 6};
		__builtin_memcpy(to.address, &in.v6.daddr, sizeof(to.address));
		protocol = in.v6.nexthdr;
		transport = sizeof(in.v6);
		class = in.bytes[0] << 4 | in.bytes[1] >> 4;
		o.hop_limit = in.v6.hop_limit;
	}

	// A Go forwarder further on may have to finish this packet's offloads. It
	// can for plain TCP, and for a single UDP datagram.
	if (protocol == IPPROTO_SCTP || protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
	    protocol == IPPROTO_DSTOPTS || (skb->gso_size && protocol != IPPROTO_TCP))
		return TO_GO;

	struct step *route = bpf_map_lookup_elem(&routes, &to);
	if (!route)
		return TO_GO;
	struct port *out = live_port(route->port);
	__u64 size = TAG_START + tag_size(route->tag);
	if (!out || size == TAG_START)
		return TO_GO;
	__u32 segment = skb->gso_size ? segment_size(skb, transport) : skb->len;
	__u32 payload = skb->len + size - sizeof(o.ip);
	if (!segment || segment + size > out->mtu || payload > 0xffff)
		return TO_GO;

	*(__be32 *)&o.ip = bpf_htonl(6 << 28 | class << 20);
	o.ip.payload_len = o.udp.len = bpf_htons(payload);
	o.ip.nexthdr = IPPROTO_UDP;
	o.udp.source = o.udp.dest = bpf_htons(LABEL_PORT);
	o.version_flags = VERSION << 4 | FLAG_OFFLOAD;
	o.segment = skb->gso_size ? bpf_htons(segment) : 0;
	address(&o, out);

	// The flags tell segmentation where the inner packet starts. The call fails
	// for a packet that is, or was, in a tunnel already.
	if (bpf_skb_adjust_room(skb, size, BPF_ADJ_ROOM_MAC,
				BPF_F_ADJ_ROOM_FIXED_GSO | BPF_F_ADJ_ROOM_ENCAP_L3_IPV6 |
					BPF_F_ADJ_ROOM_ENCAP_L4_UDP | BPF_F_ADJ_ROOM_ENCAP_L2(size - LABEL_START)))
		return TO_GO;
	if (bpf_skb_store_bytes(skb, 0, &o, TAG_START, BPF_F_RECOMPUTE_CSUM) ||
	    bpf_skb_store_bytes(skb, TAG_START, route->tag, size - TAG_START, BPF_F_RECOMPUTE_CSUM) ||
	    bpf_skb_change_head(skb, ETH_HLEN, 0))
		return fail();
	COUNT(pushed);
	return transmit(out);
}

// rewrite4 changes the 16-bit word at offset in the inner IPv4 header.
static __always_inline long rewrite4(struct __sk_buff *skb, __u32 mac, __u32 offset, __be16 from, __be16 to)
{
	if (from == to)
		return 0;
	return bpf_skb_store_bytes(skb, mac + offset, &to, sizeof(to), 0) ||
	       bpf_l3_csum_replace(skb, mac + __builtin_offsetof(struct iphdr, check), from, to, sizeof(to));
}

// pop gives the packet to the TUN device, as the Go forwarder does, so that
// firewalls and reverse path filters see no difference.
static __always_inline int pop(struct __sk_buff *skb, __u32 mac, struct outer *o, __u32 size, union inner *in)
{
	int v4 = in->v4.version == 4;
	int congested = (o->ip.flow_lbl[0] >> 4 & ECN_CONGESTED) == ECN_CONGESTED;

	if (bpf_skb_adjust_room(skb, -size, BPF_ADJ_ROOM_MAC, BPF_F_ADJ_ROOM_FIXED_GSO | (v4 ? ADJ_ROOM_DECAP_IPV4 : 0)))
		return TO_GO;
	if (v4) {
		__be16 *words = (__be16 *)in, class = words[0], ttl = words[4];

		if (congested && in->v4.tos & ECN_CONGESTED)
			in->v4.tos |= ECN_CONGESTED;
		if (o->hop_limit < in->v4.ttl)
			in->v4.ttl = o->hop_limit;
		if (rewrite4(skb, mac, 0, class, words[0]) || rewrite4(skb, mac, 8, ttl, words[4]))
			return fail();
	} else {
		if (congested && in->bytes[1] & ECN_CONGESTED << 4)
			in->bytes[1] |= ECN_CONGESTED << 4;
		if (o->hop_limit < in->v6.hop_limit)
			in->v6.hop_limit = o->hop_limit;
		if (bpf_skb_store_bytes(skb, mac, in, 8, BPF_F_RECOMPUTE_CSUM))
			return fail();
	}
	bpf_set_hash_invalid(skb);
	COUNT(popped);
	return bpf_redirect(tun_ifindex, BPF_F_INGRESS);
}

// store_checked writes new headers over those of a datagram from the Go
// forwarder. Its UDP checksum cannot just be zeroed: on a virtual link it may
// be unfinished, and a device further on would finish it from that zero.
static __always_inline long store_checked(struct __sk_buff *skb, __u32 mac, struct outer *o, __u64 size, void *scratch)
{
	const __u32 addresses = __builtin_offsetof(struct ipv6hdr, saddr), both = 2 * sizeof(o->ip.saddr);
	const __u32 check = mac + __builtin_offsetof(struct outer, udp.check);

	if (bpf_skb_load_bytes(skb, mac + addresses, scratch, both))
		return -1;
	__s64 pseudo = bpf_csum_diff(scratch, both, (void *)&o->ip.saddr, both, 0);
	if (bpf_skb_load_bytes(skb, mac + LABEL_START, scratch, size - LABEL_START))
		return -1;
	__s64 data = bpf_csum_diff(scratch, size - LABEL_START, (void *)&o->version_flags, size - LABEL_START, 0);
	return bpf_skb_store_bytes(skb, mac, o, size, 0) ||
	       bpf_l4_csum_replace(skb, check, 0, pseudo, BPF_F_PSEUDO_HDR | BPF_F_MARK_MANGLED_0) ||
	       bpf_l4_csum_replace(skb, check, 0, data, BPF_F_MARK_MANGLED_0);
}

// arrival returns the port of a labelled packet from a live neighbour, with
// the fixed part of its headers in o.
static __always_inline struct port *arrival(struct __sk_buff *skb, __u32 mac, struct outer *o)
{
	if (skb->pkt_type != PACKET_HOST || skb->vlan_present || bpf_skb_load_bytes(skb, mac, o, TAG_START + 4))
		return NULL;
	if (o->ip.version != 6 || o->ip.nexthdr != IPPROTO_UDP || o->udp.dest != bpf_htons(LABEL_PORT) ||
	    o->version_flags >> 4 != VERSION || o->udp.len != o->ip.payload_len ||
	    bpf_ntohs(o->udp.len) != skb->len - mac - sizeof(o->ip))
		return NULL;
	return sender(skb->ifindex, &o->ip);
}

// receive runs where IPv6 arrives on a link whose own header has mac bytes.
static __always_inline int receive(struct __sk_buff *skb, const __u32 mac)
{
	struct outer o;
	union inner inner;
	// The key has served by the time that store_checked needs room.
	union {
		struct step key;
		__u8 scratch[sizeof(struct outer) - LABEL_START];
	} u __attribute__((aligned(8)));
	struct step *next;

	struct port *in = arrival(skb, mac, &o);
	if (!in)
		return TO_GO;
	__u64 tag = tag_size(o.tag), size = TAG_START + tag;
	__builtin_memset(&u, 0, sizeof(u));
	u.key.port = in->id;
	if (!tag || bpf_skb_load_bytes(skb, mac + TAG_START, u.key.tag, tag) || !load_inner(skb, mac + size, &inner))
		return TO_GO;
	if (tag <= SHORT_TAG) {
		if (!(next = bpf_map_lookup_elem(&short_labels, &u.key)))
			return TO_GO;
		__builtin_memcpy(o.tag, __builtin_assume_aligned(next->tag, 4), SHORT_TAG);
	} else {
		if (!(next = bpf_map_lookup_elem(&long_labels, &u.key)))
			return TO_GO;
		__builtin_memcpy(o.tag, __builtin_assume_aligned(next->tag, 4), LONG_TAG);
	}

	// Only a packet that the kernel knows as a burst may stand for several.
	__u32 segment = skb->len - mac - size;
	if (skb->gso_size ? !o.segment : o.segment && bpf_ntohs(o.segment) < segment)
		return TO_GO;
	if (skb->gso_size)
		segment = bpf_ntohs(o.segment);
	if (!next->port)
		return pop(skb, mac, &o, size, &inner);

	struct port *out = live_port(next->port);
	if (!out || o.hop_limit <= 1 || segment + size > out->mtu)
		return TO_GO;
	o.hop_limit--;
	address(&o, out);
	if (o.udp.check ? store_checked(skb, mac, &o, size, u.scratch) :
			  bpf_skb_store_bytes(skb, mac, &o, size, BPF_F_RECOMPUTE_CSUM))
		return fail();
	if (!mac && bpf_skb_change_head(skb, ETH_HLEN, 0))
		return fail();
	COUNT(switched);
	return transmit(out);
}

SEC("tc")
int from_ethernet(struct __sk_buff *skb)
{
	return receive(skb, ETH_HLEN);
}

// from_ip is for links with no header of their own, such as WireGuard's.
SEC("tc")
int from_ip(struct __sk_buff *skb)
{
	return receive(skb, 0);
}

char licence[] SEC("license") = "Apache-2.0";
