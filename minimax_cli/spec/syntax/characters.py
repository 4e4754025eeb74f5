"""Characters that arrive by pasting: which are accepted, and how the rest are named."""

import unicodedata

MINUS_SIGNS = "−–‐‑‒﹣－"
CURLY_QUOTES = "“”„‟‘’‚‛«»″′"
INVISIBLE = "\u200b\u200c\u200d\u2060\ufeff\u200e\u200f"

# One character for one, so that places stay as they are.
PLAIN = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-")
    | dict.fromkeys("×·⋅∙∗•\u2062", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys(INVISIBLE + "\u2061", " ")
    | dict(zip("＋（）［］，＝＜＞", "+()[],=<>", strict=True))
)


def describe(character: str) -> str:
    """A character by its code and name, unless it is plain ASCII."""
    if character.isascii() and character.isprintable():
        return repr(character)
    code = f"U+{ord(character):04X} {unicodedata.name(character, '')}".rstrip()
    return f"'{character}' ({code})" if character.isprintable() else code


def quoted(text: str) -> str:
    """The user's text for a message: short, and with control characters spelled out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
