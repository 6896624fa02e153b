// The maps, and the headers of a packet. The Go files of this package write the
// same layouts.

#define COPY(to, from, size) __builtin_memcpy(__builtin_assume_aligned(to, 4), __builtin_assume_aligned(from, 4), size)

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
	__u16 hop;      // The port's name in a bypass.
	__u16 diverted; // The daemon holds the link for dead.
};

// PINNED, in a step's port, keeps its packets off that port's bypass.
#define PINNED (1U << 31)

// As a key, a step is how a packet came. As a value, it is how the packet
// leaves; port zero pops a label, and leaves a route to Go.
struct step {
	__u32 port;
	__u8 tag[LONG_TAG];
};

// A hop leads to a port, and to the bypass round that port if it has one.
struct hop {
	__u32 port;
	struct step bypass;
};

struct prefix {
	__u32 bits; // Includes those of version.
	__u32 version;
	__u32 address[4];
};

#define QUESTION_WORDS 9

// A question is all that a packet's fate depends on. The tail of a long tag, which
// is all beyond a short one, is there as a digest of 63 bits.
union question {
	struct prefix to;
	struct {
		__u32 ifindex;
		__u32 digest_high; // Zero, or with its top bit set. A prefix has its version here.
		__u32 addresses[8];
		__u32 digest_low; // A port takes its place while it and the tag serve as a key.
		__u8 tag[SHORT_TAG];
	};
	__u64 words[QUESTION_WORDS];
};

// A memo is a recent answer from the maps, good while its epoch lasts.
struct memo {
	__u64 question[QUESTION_WORDS];
	__u32 epoch;
	struct port out; // To pop, its id is zero.
	__u8 tag[SHORT_TAG];
	__u64 check; // A hash of all the above.
};

#define MEMOS 25

// Many flows at once have their memos on shelves, which all CPUs share with no
// lock. A memo that two have written at once fails its check.
#define SHELVES 512
#define SHELF_MEMOS 8

struct shelf {
	__u32 marks[SHELF_MEMOS]; // Hints, made of each memo's question and epoch.
	struct memo memos[SHELF_MEMOS];
};

// Each CPU has a page of its own, and most packets need no other memory of
// ours. A hop's time goes to cache and TLB misses, and the maps cost several.
struct cpu {
	// A new epoch starts after each write to the maps.
	volatile __u32 epoch;
	__u32 tun_ifindex;
	__u64 pushed, switched, popped, bypassed, failed;
	struct memo memos[MEMOS];
} __attribute__((aligned(4096)));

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
TABLE(hops, BPF_MAP_TYPE_HASH, sizeof(__u32), sizeof(struct hop), SLOTS);

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct shelf));
	__uint(max_entries, SHELVES);
} shelves SEC(".maps");

// An interface with no carrier has its index in the slot of that index.
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(__u32));
	__uint(max_entries, SLOTS);
} dead_links SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct port));
	__uint(max_entries, SLOTS);
} ports SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct cpu));
	__uint(max_entries, 1); // The loader sets the number of CPUs.
	__uint(map_flags, BPF_F_MMAPABLE);
} cpus SEC(".maps");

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

// OPAQUE keeps the compiler from moving a check to where the verifier would not
// connect it with the value.
#define OPAQUE(value) asm volatile("" : "+r"(value))

// padded is the size of a tag whose label has this length. The addition comes
// last, as only so does a verifier before Linux 6.8 see that it is not zero.
static __always_inline __u64 padded(__u64 length)
{
	__u64 rest = (length + 1) & ~3ULL;

	OPAQUE(rest);
	return rest + 4;
}

// tag_size is zero for a label that is too long for the kernel.
static __always_inline __u64 tag_size(const __u8 *tag)
{
	__u64 length = tag[1];

	OPAQUE(length);
	return length > MAX_LABEL ? 0 : padded(length);
}

// header_size is that of the label header with this tag, or zero like tag_size.
static __always_inline __u64 header_size(const __u8 *tag)
{
	__u64 size = tag_size(tag);

	return size ? TAG_START - LABEL_START + size : 0;
}
