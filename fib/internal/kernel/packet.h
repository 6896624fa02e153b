// Reading and changing the headers of a packet.

#define LABEL_PORT 6471
#define VERSION 1
#define FLAG_OFFLOAD 2
#define FAMILY_IPV6 10
#define ECN_CONGESTED 3

// The label of a bypass is the number of its next hop, its cargo, and its hops.
#define BYPASS 127
#define LONGEST_BYPASS 240
enum { NEXT_HOP = 2, CARGO, FIRST_HOP }; // Offsets in the tag.
enum { CARGO_IP, CARGO_LABELLED, CARGO_MESSAGE };

// FIXED_SIZE reaches to the end of the shortest tag.
#define FIXED_SIZE ((int)TAG_START + 4)

// Changing a packet's IP version adds or takes this many bytes.
#define VERSION_GAP 20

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

// resize adds or takes bytes at the start of the outer IP header.
static __always_inline long resize(struct __sk_buff *skb, __s32 change, __u64 flags)
{
	return bpf_skb_adjust_room(skb, change, BPF_ADJ_ROOM_MAC, BPF_F_ADJ_ROOM_FIXED_GSO | flags);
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

	if (resize(skb, v4 ? VERSION_GAP - size : -size, 0))
		return TO_GO;
	if (v4) {
		__be16 *words = (__be16 *)in, class = words[0], ttl = words[4];

		// Only from Linux 6.3 on could resize have done this too.
		if (bpf_skb_change_proto(skb, bpf_htons(ETH_P_IP), 0))
			return fail(cpu);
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

// send_on sends a packet whose headers have kept their size. scratch has room
// for them.
static __always_inline int send_on(struct __sk_buff *skb, struct cpu *cpu, __u32 mac, struct outer *o, __u64 size, const struct port *out, void *scratch)
{
	address(o, out);
	if (o->udp.check ? store_checked(skb, mac, o, size, scratch) : bpf_skb_store_bytes(skb, mac, o, size, BPF_F_RECOMPUTE_CSUM))
		return fail(cpu);
	if (!mac && bpf_skb_change_head(skb, ETH_HLEN, 0))
		return fail(cpu);
	cpu->switched++;
	return transmit(out);
}

// load_outer succeeds for a labelled packet, and loads its headers as far as
// the label's length.
static __always_inline int load_outer(struct __sk_buff *skb, __u32 mac, struct outer *o)
{
	if (skb->pkt_type != PACKET_HOST || skb->vlan_present || bpf_skb_load_bytes(skb, mac, o, FIXED_SIZE))
		return 0;
	return o->ip.version == 6 && o->ip.nexthdr == IPPROTO_UDP && o->udp.dest == bpf_htons(LABEL_PORT) &&
	       o->version_flags >> 4 == VERSION && o->udp.len == o->ip.payload_len &&
	       bpf_ntohs(o->udp.len) == skb->len - mac - sizeof(o->ip);
}

// piece_size is the size in which a payload will cross a link. It is zero if the
// header and the kernel disagree: only a packet that the kernel knows as a burst
// may stand for several.
static __always_inline __u32 piece_size(struct __sk_buff *skb, const struct outer *o, __u32 payload)
{
	__u32 segment = bpf_ntohs(o->segment);

	if (skb->gso_size)
		return segment;
	return segment && segment < payload ? 0 : payload;
}

// store_headers writes the size bytes of o into a packet that has room for them.
// Given a bypass, it puts that header of extra bytes before the label's.
static __always_inline long store_headers(struct __sk_buff *skb, __u32 mac, struct outer *o, __u64 size, const __u8 *bypass, __u64 extra)
{
	o->ip.payload_len = o->udp.len = bpf_htons(skb->len - mac - sizeof(o->ip));
	if (!bypass)
		return bpf_skb_store_bytes(skb, mac, o, size, BPF_F_RECOMPUTE_CSUM);
	if (bpf_skb_store_bytes(skb, mac + LABEL_START + extra, &o->version_flags, size - LABEL_START, BPF_F_RECOMPUTE_CSUM))
		return -1;
	if (o->segment)
		o->segment = bpf_htons(bpf_ntohs(o->segment) + size - LABEL_START);
	o->version_flags &= VERSION << 4 | FLAG_OFFLOAD;
	o->hop_limit = 255;
	COPY(o->tag, bypass, LONG_TAG);
	o->tag[CARGO] = CARGO_LABELLED;
	return bpf_skb_store_bytes(skb, mac, o, LABEL_START + extra, BPF_F_RECOMPUTE_CSUM);
}
