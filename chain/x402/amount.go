package x402

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Amount is millionths of a dollar, the unit of USDC.
type Amount uint64

var dollars = regexp.MustCompile(`^\$?(\d*)(?:\.(\d{1,6}))?$`)

// ParseDollars reads an amount such as "0.02" or "$0.02".
func ParseDollars(text string) (Amount, error) {
	if m := dollars.FindStringSubmatch(strings.TrimSpace(text)); m != nil && m[1]+m[2] != "" {
		n, err := strconv.ParseUint(m[1]+(m[2] + "000000")[:6], 10, 64)
		if err == nil && Amount(n) <= maxAmount {
			return Amount(n), nil
		}
	}
	return 0, fmt.Errorf("%.40q is not an amount of dollars such as 0.02, with at most six decimals and at most %s", text, maxAmount)
}

// String returns the amount in dollars, such as "$0.02".
func (a Amount) String() string {
	digits := fmt.Sprintf("%06d", uint64(a%1e6))
	return fmt.Sprintf("$%d.%s%s", uint64(a/1e6), digits[:2], strings.TrimRight(digits[2:], "0"))
}

// Units returns the amount as x402 writes it, such as "20000".
func (a Amount) Units() string { return strconv.FormatUint(uint64(a), 10) }
