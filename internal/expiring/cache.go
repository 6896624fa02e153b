// Package expiring is a bounded map whose entries expire. The zero value is ready to use,
// and the fields are exported so that a snapshot carries them.
package expiring

import (
	"keiro/internal/timer"
	"keiro/proto"
)

// Cache is a bounded map whose entries expire. When it is full, the entry
// nearest to its expiry makes room.
type Cache[K comparable, V any] struct {
	Values map[K]V
	Expiry timer.Heap[K]
}

// Get returns the value of key.
func (c *Cache[K, V]) Get(key K) (V, bool) {
	v, ok := c.Values[key]
	return v, ok
}

// Put stores a value until expiry, which may be proto.Never. It returns the
// key that it evicted to stay within limit, if any.
func (c *Cache[K, V]) Put(key K, value V, expiry proto.Time, limit int) (evicted K, ok bool) {
	if _, known := c.Values[key]; !known && len(c.Values) >= limit {
		evicted, ok = c.Expire(proto.Never)
	}
	if c.Values == nil {
		c.Values = map[K]V{}
	}
	c.Values[key] = value
	c.Expiry.Set(key, expiry)
	return evicted, ok
}

// Delete removes key.
func (c *Cache[K, V]) Delete(key K) {
	delete(c.Values, key)
	c.Expiry.Stop(key)
}

// Expire removes and returns one key that has expired at now.
func (c *Cache[K, V]) Expire(now proto.Time) (key K, ok bool) {
	if key, ok = c.Expiry.Pop(now); ok {
		delete(c.Values, key)
	}
	return key, ok
}

// Len is the number of entries.
func (c *Cache[K, V]) Len() int { return len(c.Values) }
