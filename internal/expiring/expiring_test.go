package expiring

import (
	"testing"
)

func TestCacheEvictsWhatExpiresFirst(t *testing.T) {
	var c Cache[string, int]
	c.Put("late", 1, 9, 2)
	c.Put("soon", 2, 5, 2)
	if _, evicted := c.Put("late", 3, 9, 2); evicted {
		t.Error("replacing a value evicted one")
	}
	if key, _ := c.Put("new", 4, 7, 2); key != "soon" || c.Len() != 2 {
		t.Errorf("evicted %q, leaving %d", key, c.Len())
	}
	if key, ok := c.Expire(8); key != "new" || !ok {
		t.Errorf("expired %q", key)
	}
}
