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

// The words of a question are read as volatile, or the compiler would keep
// copies of them that the stack has no room for.
static __always_inline struct memo *memo_for(struct cpu *cpu, const volatile __u64 *question)
{
	__u64 hash = 0;

#pragma unroll
	for (int i = 0; i < QUESTION_WORDS; i++)
		hash = (hash >> 29 ^ hash ^ question[i]) * 0x9e3779b97f4a7c15;
	return &cpu->memos[(hash >> 32) * MEMOS >> 32];
}

static __always_inline int answers(const struct memo *m, __u32 epoch, const volatile __u64 *question)
{
#pragma unroll
	for (int i = 0; i < QUESTION_WORDS; i++)
		if (m->question[i] != question[i])
			return 0;
	return m->epoch == epoch;
}

static __always_inline void remember(struct memo *m, __u32 epoch, const volatile __u64 *question, const struct port *out, const __u8 *tag)
{
#pragma unroll
	for (int i = 0; i < QUESTION_WORDS; i++)
		m->question[i] = question[i];
	m->epoch = epoch;
	m->out.id = 0;
	if (out)
		m->out = *out;
	COPY(m->tag, tag, SHORT_TAG);
}

// find_route returns the port for a destination, and fills in its tag.
static __always_inline struct port *find_route(struct cpu *cpu, const union question *q, __u8 *tag)
{
	struct memo *memo = memo_for(cpu, q->words);
	__u32 epoch = cpu->epoch;

	if (answers(memo, epoch, q->words)) {
		COPY(tag, memo->tag, SHORT_TAG);
		return &memo->out;
	}
	struct step *route = bpf_map_lookup_elem(&routes, &q->to);
	struct port *out = route ? live_port(route->port) : NULL;
	if (!out)
		return NULL;
	COPY(tag, route->tag, LONG_TAG);
	if (tag_size(tag) <= SHORT_TAG)
		remember(memo, epoch, q->words, out, tag);
	return out;
}

// A long tag runs on past the question's end.
union arrival {
	union question q;
	struct {
		__u8 before[__builtin_offsetof(union question, port)];
		struct step key;
	};
};

// find_step fills in the new tag of a labelled packet, and its next port, which
// is null if the packet is to be popped.
static __always_inline int find_step(struct cpu *cpu, union arrival *a, int is_short, struct outer *o, struct port **out)
{
	struct memo *memo = memo_for(cpu, a->q.words);
	__u32 epoch = cpu->epoch;
	struct step *next;

	if (is_short && answers(memo, epoch, a->q.words)) {
		COPY(o->tag, memo->tag, SHORT_TAG);
		*out = memo->out.id ? &memo->out : NULL;
		return 1;
	}
	struct port *in = sender(a->q.ifindex, &o->ip);
	if (!in)
		return 0;
	a->key.port = in->id;
	if (is_short) {
		if (!(next = bpf_map_lookup_elem(&short_labels, &a->key)))
			return 0;
		COPY(o->tag, next->tag, SHORT_TAG);
	} else {
		if (!(next = bpf_map_lookup_elem(&long_labels, &a->key)))
			return 0;
		COPY(o->tag, next->tag, LONG_TAG);
	}
	a->key.port = 0;
	*out = NULL;
	if (next->port && !(*out = live_port(next->port)))
		return 0;
	if (is_short)
		remember(memo, epoch, a->q.words, *out, o->tag);
	return 1;
}
