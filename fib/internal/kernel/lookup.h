// Finding a packet's next step: in this CPU's memos, or else in the maps.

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

static __always_inline int has_failed(const struct port *port)
{
	__u32 index = port->ifindex % SLOTS;
	__u32 *dead = bpf_map_lookup_elem(&dead_links, &index);

	return port->diverted || (dead && *dead == port->ifindex);
}

static __always_inline struct port *port_of_hop(__u32 number)
{
	struct hop *hop = bpf_map_lookup_elem(&hops, &number);

	return hop ? live_port(hop->port) : NULL;
}

// find_bypass returns the tag of the way round a port, and its first port.
static __always_inline const __u8 *find_bypass(__u32 number, struct port **first)
{
	struct hop *hop = bpf_map_lookup_elem(&hops, &number);

	if (!hop || !(*first = live_port(hop->bypass.port)) || has_failed(*first))
		return NULL;
	return hop->bypass.tag;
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

static __always_inline struct cpu *this_cpu(void)
{
	__u32 index = bpf_get_smp_processor_id();

	return bpf_map_lookup_elem(&cpus, &index);
}

// What a search finds. Memos hold only what goes the direct way, so most packets
// need no look at the state of their link.
enum way { NO_WAY, DIRECT, ROUND };

static __always_inline enum way follow(const struct step *step, struct port **out)
{
	if (!(*out = live_port(step->port & ~PINNED)))
		return NO_WAY;
	if (!has_failed(*out))
		return DIRECT;
	return step->port & PINNED ? NO_WAY : ROUND;
}

// find_route fills in the tag and the port for a destination.
static __always_inline enum way find_route(struct cpu *cpu, const union question *q, __u8 *tag, struct port **out)
{
	struct search s;

	if (recall(&s, cpu, q->words)) {
		COPY(tag, s.memo->tag, SHORT_TAG);
		*out = &s.memo->out;
		return DIRECT;
	}
	struct step *route = bpf_map_lookup_elem(&routes, &q->to);
	if (!route)
		return NO_WAY;
	enum way way = follow(route, out);
	COPY(tag, route->tag, LONG_TAG);
	if (way == DIRECT && tag_size(tag) <= SHORT_TAG)
		remember(&s, q->words, *out, tag);
	return way;
}

#define TAIL_WORDS ((LONG_TAG - SHORT_TAG) / 8)

// A long tag runs on past the question's end.
union arrival {
	struct {
		union question q;
		__u64 tail[TAIL_WORDS];
	};
	struct {
		__u8 before[__builtin_offsetof(union question, digest_low)];
		struct step key;
	};
};

// A memo has room for a short tag only, so it serves a long one whose tail stays as it came.
static __always_inline int keeps_tail(const union arrival *a, const struct step *next)
{
	const volatile __u64 *came = a->tail, *leaves = (const void *)(next->tag + SHORT_TAG);
	__u64 differs = 0;

#pragma unroll
	for (int i = 0; i < TAIL_WORDS; i++)
		differs |= came[i] ^ leaves[i];
	return !differs;
}

// find_step fills in the new tag of a labelled packet, and its next port, which
// is null if the packet is to be popped. stand_in is zero, or the id of the port
// that the packet counts as having come from.
static __always_inline enum way find_step(struct cpu *cpu, union arrival *a, int is_short, __u32 stand_in, struct outer *o, struct port **out)
{
	struct search s = {};
	struct step *next;

	if (!is_short) {
		__u64 digest = hash_of(a->tail, TAIL_WORDS);

		a->q.digest_high = digest >> 32 | 1U << 31;
		a->q.digest_low = digest;
		COPY(o->tag + SHORT_TAG, a->tail, sizeof(a->tail));
	}
	if (!stand_in && recall(&s, cpu, a->q.words)) {
		COPY(o->tag, s.memo->tag, SHORT_TAG);
		*out = s.memo->out.id ? &s.memo->out : NULL;
		return DIRECT;
	}
	struct port *in = sender(a->q.ifindex, &o->ip);
	if (!in)
		return NO_WAY;
	__u32 digest_low = a->q.digest_low;
	a->key.port = stand_in ?: in->id;
	if (is_short) {
		if (!(next = bpf_map_lookup_elem(&short_labels, &a->key)))
			return NO_WAY;
		COPY(o->tag, next->tag, SHORT_TAG);
	} else {
		if (!(next = bpf_map_lookup_elem(&long_labels, &a->key)))
			return NO_WAY;
		COPY(o->tag, next->tag, LONG_TAG);
		if (next->port && !keeps_tail(a, next))
			s.memo = NULL;
	}
	a->q.digest_low = digest_low;
	*out = NULL;
	enum way way = next->port ? follow(next, out) : DIRECT;
	// Older verifiers forget that a search was started, and must see the pointer tested.
	OPAQUE(s.memo);
	if (way == DIRECT && s.memo)
		remember(&s, a->q.words, *out, o->tag);
	return way;
}
