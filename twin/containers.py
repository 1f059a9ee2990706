"""Container numbers (ISO 6346): four letters, six digits and a check digit."""

import re

_NUMBER = re.compile(r"[A-Z]{4}[0-9]{7}")


def is_container_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def check_digit(first_ten: str) -> int:
    """Letters count from 10, and skip the multiples of 11."""
    values = (int(sign, 36) for sign in first_ten)
    total = sum((v + (v - 1) // 10 if v > 10 else v) << place for place, v in enumerate(values))
    return total % 11 % 10


def has_right_check_digit(number: str) -> bool:
    return int(number[10]) == check_digit(number[:10])
