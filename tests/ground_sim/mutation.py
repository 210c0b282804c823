"""Random damage to a file. NRHO_MUTATIONS=100000 gives the tests that use it their full length."""

import os

MUTATIONS = int(os.environ.get("NRHO_MUTATIONS", 3000))


def mutated(text, rng):
    pieces = [
        "",
        "\n",
        " ",
        "=",
        "-",
        ".",
        "e999",
        "nan",
        "9" * 40,
        "<",
        "{",
        ",",
        "٣",
        "²",
        "\x0c",
        "0",
    ]
    for _ in range(rng.randint(1, 3)):
        at = (
            rng.randrange(min(len(text), 900) + 1)
            if rng.random() < 0.6
            else rng.randrange(len(text) + 1)
        )
        other = rng.randrange(len(text) + 1)
        new = rng.choice(
            [*pieces, text[other : other + rng.randint(1, 200)], chr(rng.randrange(32, 127))]
        )
        text = text[:at] + new + text[at + rng.choice([0, 1, 1, 3, 30, 300]) :]
    return text
