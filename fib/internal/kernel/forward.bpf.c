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
#include <linux/rtnetlink.h>
#include <linux/udp.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "maps.h"
#include "memo.h"

#include "lookup.h"
#include "packet.h"

// push runs where packets leave through the TUN device.
SEC("tc")
int push(struct __sk_buff *skb)
{
	struct cpu *cpu = this_cpu();
	union question q = {.words = {}};
	union inner in = {.bytes = {}};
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

	// The kernel's route names the port that a plain packet is to go round.
	struct bpf_tunnel_key route = {};
	const __u8 *bypass = NULL;
	struct port *out;
	enum way way = DIRECT;
	int plain = !bpf_skb_get_tunnel_key(skb, &route, __builtin_offsetof(struct bpf_tunnel_key, remote_ipv6[1]), 0);
	if (plain) {
		const __u8 *tag = find_bypass((__u16)route.tunnel_id, &out);

		if (!tag)
			return TO_GO;
		COPY(o.tag, tag, LONG_TAG);
		o.hop_limit = 255;
	} else if (!(way = find_route(cpu, &q, o.tag, &out))) {
		return TO_GO;
	}

	__u64 tag = tag_size(o.tag), size = TAG_START + tag, extra = 0;
	__u32 segment = skb->gso_size ? segment_size(skb, transport) : skb->len;
	if (!tag || !segment || segment + size > out->mtu)
		return TO_GO;
	if (way == ROUND && (!(bypass = find_bypass(out->hop, &out)) || !(extra = header_size(bypass)) || segment + size + extra > out->mtu))
		return TO_GO;
	if (skb->len + size + extra - sizeof(o.ip) > 0xffff)
		return TO_GO;

	*(__be32 *)&o.ip = bpf_htonl(6 << 28 | class << 20);
	o.ip.nexthdr = IPPROTO_UDP;
	o.udp.source = o.udp.dest = bpf_htons(LABEL_PORT);
	o.version_flags = VERSION << 4 | FLAG_OFFLOAD;
	o.segment = skb->gso_size ? bpf_htons(segment) : 0;
	address(&o, out);

	// The flags tell segmentation where the inner packet starts. They leave out a
	// bypass, which comes off sooner. The call fails for a packet that is, or was,
	// in a tunnel already; unless that is a burst, it can do without them.
	if (resize(skb, size + extra, BPF_F_ADJ_ROOM_ENCAP_L3_IPV6 | BPF_F_ADJ_ROOM_ENCAP_L4_UDP | BPF_F_ADJ_ROOM_ENCAP_L2(size - LABEL_START))) {
		int v4 = skb->protocol == bpf_htons(ETH_P_IP);

		if (skb->gso_size || resize(skb, size + extra - (v4 ? VERSION_GAP : 0), 0))
			return TO_GO;
		if (v4 && bpf_skb_change_proto(skb, bpf_htons(ETH_P_IPV6), 0))
			return fail(cpu);
	}
	if (store_headers(skb, 0, &o, size, bypass, extra) || bpf_skb_change_head(skb, ETH_HLEN, 0))
		return fail(cpu);
	cpu->pushed++;
	if (plain || bypass)
		cpu->bypassed++;
	return transmit(out);
}

// send_resized sends a labelled packet that leaves a bypass whose header has
// strip bytes, or must go round its next port, or both.
static __always_inline int send_resized(struct __sk_buff *skb, struct cpu *cpu, __u32 mac, struct outer *o, __u64 size, __u32 piece,
					struct port *out, __u32 strip, enum way way)
{
	const __u8 *bypass = NULL;
	__u64 extra = 0;

	if (way == ROUND && (!(bypass = find_bypass(out->hop, &out)) || !(extra = header_size(bypass)) || piece + size + extra > out->mtu))
		return TO_GO;
	__s32 change = extra - strip;
	if (skb->len + change - mac - sizeof(o->ip) > 0xffff)
		return TO_GO;
	if (o->udp.check) {
		// The checksum may be unfinished, and a device would finish it where the
		// UDP header was. Taking that header off makes the kernel forget it.
		// Meanwhile the packet passes for IPv4, which may be shorter.
		if (skb->gso_size || bpf_skb_change_proto(skb, bpf_htons(ETH_P_IP), 0))
			return TO_GO;
		if (resize(skb, VERSION_GAP - FIXED_SIZE, 0) || bpf_skb_change_proto(skb, bpf_htons(ETH_P_IPV6), 0))
			return fail(cpu);
		change += FIXED_SIZE - VERSION_GAP;
		if (change && resize(skb, change, 0))
			return fail(cpu);
		o->udp.check = 0;
	} else if (change && resize(skb, change, 0)) {
		return TO_GO;
	}
	address(o, out);
	if (store_headers(skb, mac, o, size, bypass, extra) || (!mac && bpf_skb_change_head(skb, ETH_HLEN, 0)))
		return fail(cpu);
	cpu->switched++;
	if (bypass)
		cpu->bypassed++;
	return transmit(out);
}

// take_hop returns the port that a bypass names for this node.
static __always_inline struct port *take_hop(struct __sk_buff *skb, __u32 mac, const struct outer *o, int *last)
{
	__u32 length = o->tag[1], end = FIRST_HOP + 2 * o->tag[NEXT_HOP];
	__be16 hop;

	if (length > LONGEST_BYPASS || length % 2 || end > length || o->tag[CARGO] > CARGO_MESSAGE ||
	    mac + TAG_START + padded(length) > skb->len || !sender(skb->ifindex, &o->ip) ||
	    bpf_skb_load_bytes(skb, mac + TAG_START + end, &hop, sizeof(hop)))
		return NULL;
	*last = end == length;
	return port_of_hop(bpf_ntohs(hop));
}

// receive runs where IPv6 arrives on a link whose own header has mac bytes.
static __always_inline int receive(struct __sk_buff *skb, const __u32 mac)
{
	struct outer o;
	struct port *out = NULL;
	// The stack has room for only one of these at a time.
	union {
		union arrival a;
		union inner inner;
	} room;
	__u32 strip = 0, stand_in = 0;

	if (!load_outer(skb, mac, &o))
		return TO_GO;
	struct cpu *cpu = this_cpu();
	if (!cpu)
		return TO_GO;
	// Older verifiers let no helper see stack that was never written.
	__builtin_memset(o.tag + 4, 0, LONG_TAG - 4);
	__builtin_memset(&room, 0, sizeof(room));

	if (o.tag[0] == BYPASS) {
		int last;

		if (!(out = take_hop(skb, mac, &o, &last)))
			return TO_GO;
		strip = TAG_START - LABEL_START + padded(o.tag[1]);
		__u32 start = mac + LABEL_START + strip, piece = piece_size(skb, &o, skb->len - start);
		if (!piece)
			return TO_GO;
		if (!last) {
			// A packet on a bypass never takes a second.
			if (has_failed(out) || LABEL_START + strip + piece > out->mtu)
				return TO_GO;
			o.tag[NEXT_HOP]++;
			return send_on(skb, cpu, mac, &o, FIXED_SIZE, out, &room);
		}
		if (o.tag[CARGO] == CARGO_IP) {
			o.hop_limit = 255;
			return load_inner(skb, start, &room.inner) ? pop(skb, cpu, mac, &o, LABEL_START + strip, &room.inner) : TO_GO;
		}
		if (o.tag[CARGO] != CARGO_LABELLED || bpf_skb_load_bytes(skb, start, &o.version_flags, FIXED_SIZE - LABEL_START) ||
		    o.version_flags >> 4 != VERSION || !(stand_in = out->id))
			return TO_GO;
	}

	__u64 tag = tag_size(o.tag), size = TAG_START + tag;
	room.a.q.ifindex = skb->ifindex;
	COPY(room.a.q.addresses, &o.ip.saddr, sizeof(room.a.q.addresses));
	if (!tag || bpf_skb_load_bytes(skb, mac + strip + TAG_START, room.a.key.tag, tag))
		return TO_GO;
	enum way way = find_step(cpu, &room.a, tag <= SHORT_TAG, stand_in, &o, &out);
	if (!way || !load_inner(skb, mac + strip + size, &room.inner))
		return TO_GO;
	__u32 piece = piece_size(skb, &o, skb->len - mac - strip - size);
	if (!piece)
		return TO_GO;
	if (!out)
		return pop(skb, cpu, mac, &o, strip + size, &room.inner);

	if (o.hop_limit <= 1 || piece + size > out->mtu)
		return TO_GO;
	o.hop_limit--;
	if (strip || way == ROUND)
		return send_resized(skb, cpu, mac, &o, size, piece, out, strip, way);
	return send_on(skb, cpu, mac, &o, size, out, &room);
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

// From linux/if.h, which needs the C library's headers.
#define IFF_RUNNING (1 << 6)
#define IFF_LOWER_UP (1 << 16)

const volatile __u32 cpu_count = 1; // The loader sets it.

// link_changed filters a netlink socket that hears of links. The kernel runs it
// as it sends each event, so a lost carrier is marked while the daemon is busy
// or frozen. No helper that is open to this licence could ask for the carrier.
SEC("socket")
int link_changed(struct __sk_buff *skb)
{
	const __u32 carrier = IFF_RUNNING | IFF_LOWER_UP;
	struct {
		struct nlmsghdr header;
		struct ifinfomsg link;
	} event;

	if (bpf_skb_load_bytes(skb, 0, &event, sizeof(event)) || event.link.ifi_family ||
	    (event.header.nlmsg_type != RTM_NEWLINK && event.header.nlmsg_type != RTM_DELLINK))
		return skb->len;
	int works = event.header.nlmsg_type == RTM_NEWLINK && (event.link.ifi_flags & carrier) == carrier;
	__u32 link = event.link.ifi_index, index = link % SLOTS;
	__u32 *dead = bpf_map_lookup_elem(&dead_links, &index);
	if (!dead || works == (*dead != link))
		return skb->len;
	*dead = works ? 0 : link;
	for (__u32 i = 0; i < cpu_count; i++) {
		index = i;
		struct cpu *cpu = bpf_map_lookup_elem(&cpus, &index);
		if (cpu)
			__sync_fetch_and_add(&cpu->epoch, 1);
	}
	return skb->len;
}

char licence[] SEC("license") = "Apache-2.0";
