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

#include "maps.h"

#include "lookup.h"

#define LABEL_PORT 6471
#define VERSION 1
#define FLAG_OFFLOAD 2
#define FAMILY_IPV6 10
#define ECN_CONGESTED 3

// Linux 6.3 has this flag. An older kernel refuses it, and Go pops IPv4.
#define ADJ_ROOM_DECAP_IPV4 (1ULL << 7)

// TO_GO also lets other filters on the interface see the packet.
#define TO_GO TC_ACT_UNSPEC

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

static __always_inline int fail(struct cpu *cpu)
{
	cpu->failed++;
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
	struct cpu *cpu = this_cpu();
	union question q = {.words = {}};
	union inner in;
	struct outer o = {};
	__u32 transport;
	__u8 protocol, class;

	if (!cpu || !load_inner(skb, 0, &in))
		return TO_GO;
	if (in.v4.version == 4) {
		q.to = (struct prefix){.bits = 32 + 32, .version = 4, .address = {in.v4.daddr}};
		protocol = in.v4.protocol;
		transport = in.v4.ihl * 4;
		class = in.v4.tos;
		o.hop_limit = in.v4.ttl;
	} else {
		q.to = (struct prefix){.bits = 32 + 128, .version = 6};
		COPY(q.to.address, &in.v6.daddr, sizeof(q.to.address));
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

	struct port *out = find_route(cpu, &q, o.tag);
	if (!out)
		return TO_GO;
	__u64 size = TAG_START + tag_size(o.tag);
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
	if (bpf_skb_store_bytes(skb, 0, &o, size, BPF_F_RECOMPUTE_CSUM) || bpf_skb_change_head(skb, ETH_HLEN, 0))
		return fail(cpu);
	cpu->pushed++;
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
static __always_inline int pop(struct __sk_buff *skb, struct cpu *cpu, __u32 mac, struct outer *o, __u32 size, union inner *in)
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
			return fail(cpu);
	} else {
		if (congested && in->bytes[1] & ECN_CONGESTED << 4)
			in->bytes[1] |= ECN_CONGESTED << 4;
		if (o->hop_limit < in->v6.hop_limit)
			in->v6.hop_limit = o->hop_limit;
		if (bpf_skb_store_bytes(skb, mac, in, 8, BPF_F_RECOMPUTE_CSUM))
			return fail(cpu);
	}
	bpf_set_hash_invalid(skb);
	cpu->popped++;
	return bpf_redirect(cpu->tun_ifindex, BPF_F_INGRESS);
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

// load_outer succeeds for a labelled packet, and loads its headers as far as
// the label's length.
static __always_inline int load_outer(struct __sk_buff *skb, __u32 mac, struct outer *o)
{
	if (skb->pkt_type != PACKET_HOST || skb->vlan_present || bpf_skb_load_bytes(skb, mac, o, TAG_START + 4))
		return 0;
	return o->ip.version == 6 && o->ip.nexthdr == IPPROTO_UDP && o->udp.dest == bpf_htons(LABEL_PORT) &&
	       o->version_flags >> 4 == VERSION && o->udp.len == o->ip.payload_len &&
	       bpf_ntohs(o->udp.len) == skb->len - mac - sizeof(o->ip);
}

// receive runs where IPv6 arrives on a link whose own header has mac bytes.
static __always_inline int receive(struct __sk_buff *skb, const __u32 mac)
{
	struct outer o;
	struct port *out;
	union inner inner;
	union arrival a;

	if (!load_outer(skb, mac, &o))
		return TO_GO;
	struct cpu *cpu = this_cpu();
	__u64 tag = tag_size(o.tag), size = TAG_START + tag;
	__builtin_memset(&a, 0, sizeof(a));
	a.q.ifindex = skb->ifindex;
	COPY(a.q.addresses, &o.ip.saddr, sizeof(a.q.addresses));
	if (!cpu || !tag || bpf_skb_load_bytes(skb, mac + TAG_START, a.key.tag, tag) ||
	    !find_step(cpu, &a, tag <= SHORT_TAG, &o, &out) || !load_inner(skb, mac + size, &inner))
		return TO_GO;

	// Only a packet that the kernel knows as a burst may stand for several.
	__u32 segment = skb->len - mac - size;
	if (skb->gso_size ? !o.segment : o.segment && bpf_ntohs(o.segment) < segment)
		return TO_GO;
	if (skb->gso_size)
		segment = bpf_ntohs(o.segment);
	if (!out)
		return pop(skb, cpu, mac, &o, size, &inner);

	if (o.hop_limit <= 1 || segment + size > out->mtu)
		return TO_GO;
	o.hop_limit--;
	address(&o, out);
	// The arrival has served, and is the only room left on the stack.
	if (o.udp.check ? store_checked(skb, mac, &o, size, &a) :
			  bpf_skb_store_bytes(skb, mac, &o, size, BPF_F_RECOMPUTE_CSUM))
		return fail(cpu);
	if (!mac && bpf_skb_change_head(skb, ETH_HLEN, 0))
		return fail(cpu);
	cpu->switched++;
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
