// Recent answers, which spare most packets the maps.

// Words are read as volatile, or the compiler would keep copies of them that the
// stack has no room for.
static __always_inline __u64 hash_of(const volatile __u64 *words, const int count)
{
	__u64 hash = 0;

#pragma unroll
	for (int i = 0; i < count; i++)
		hash = (hash >> 29 ^ hash ^ words[i]) * 0x9e3779b97f4a7c15;
	return hash;
}

static __always_inline void copy_words(volatile __u64 *to, const volatile __u64 *from, const int count)
{
#pragma unroll
	for (int i = 0; i < count; i++)
		to[i] = from[i];
}

#define MEMO_WORDS ((int)sizeof(struct memo) / 8)

// A search is for one question, in one epoch.
struct search {
	struct memo *memo; // This CPU's place for the answer.
	__u32 hash, epoch;
};

static __always_inline int answers(const struct search *s, const volatile __u64 *question)
{
#pragma unroll
	for (int i = 0; i < QUESTION_WORDS; i++)
		if (s->memo->question[i] != question[i])
			return 0;
	return s->memo->epoch == s->epoch;
}

static __always_inline struct shelf *shelf_for(const struct search *s)
{
	__u32 index = s->hash % SHELVES;

	return bpf_map_lookup_elem(&shelves, &index);
}

// recall starts a search, and succeeds if its memo now holds the answer.
static __always_inline int recall(struct search *s, struct cpu *cpu, const volatile __u64 *question)
{
	__u64 hash = hash_of(question, QUESTION_WORDS) >> 32, i = 0;

	*s = (struct search){.memo = &cpu->memos[hash * MEMOS >> 32], .hash = hash, .epoch = cpu->epoch};
	if (answers(s, question))
		return 1;
	struct shelf *shelf = shelf_for(s);
	if (!shelf)
		return 0;
	// With no branch here, the verifier has one path to follow.
#pragma unroll
	for (__u64 k = 1; k < SHELF_MEMOS; k++) {
		__u64 matches = ((__u64)(shelf->marks[k] ^ (s->hash + s->epoch)) - 1) >> 63;

		OPAQUE(matches);
		i += matches * k;
	}
	i %= SHELF_MEMOS;
	if (shelf->marks[i] != s->hash + s->epoch)
		return 0;
	copy_words((void *)s->memo, (void *)&shelf->memos[i], MEMO_WORDS);
	if (s->memo->check == hash_of((void *)s->memo, MEMO_WORDS - 1))
		return answers(s, question);
	s->memo->epoch = s->epoch - 1;
	return 0;
}

static __always_inline void remember(const struct search *s, const volatile __u64 *question, const struct port *out, const __u8 *tag)
{
	struct memo *m = s->memo;

	copy_words(m->question, question, QUESTION_WORDS);
	m->epoch = s->epoch;
	m->out.id = 0;
	if (out)
		m->out = *out;
	COPY(m->tag, tag, SHORT_TAG);
	m->check = hash_of((void *)m, MEMO_WORDS - 1);

	__u64 i = bpf_get_prandom_u32() % SHELF_MEMOS;
	struct shelf *shelf = shelf_for(s);
	if (shelf) {
		copy_words((void *)&shelf->memos[i], (void *)m, MEMO_WORDS);
		shelf->marks[i] = s->hash + s->epoch;
	}
}
