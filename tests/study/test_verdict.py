from sensornet.study import verdict


def rows(**costs):
    """Coders whose error falls fourfold as their bytes double, at so many bytes for an error of 1."""
    return [
        {
            "status": "ok", "coder": coder, "protection": "none", "quality": error, "rate.unit": "bit",
            "links.wire_bytes": size / error**0.5, "links.payload_bytes": (size - 200) / error**0.5,
            "energy_j": joules / error**0.5, "decoders.sink.mse": error,
        }
        for coder, (size, joules) in costs.items()
        for error in (0.25, 1, 4)
    ]  # fmt: skip


def words(**costs):
    return verdict.in_words(rows(**costs), {"distributed": ["binned"], "remarks": []})


def test_bytes_and_joules_can_have_different_winners():
    per_byte, per_joule, worth = words(plain=(1000, 1), binned=(800, 1.2))
    assert per_byte.startswith("Lowest distortion per byte: binned, with an MSE of 0.7901 for 900 bytes")
    assert per_joule.startswith("Lowest distortion per joule: plain")
    assert "is worth it here" in worth and "20.0% fewer bytes" in worth and "25.0% fewer without" in worth


def test_a_small_saving_is_not_worth_it():
    assert "not worth it here" in words(plain=(1000, 1), binned=(990, 1))[2]
    assert "50.0% more" in words(plain=(1000, 1), binned=(1500, 1))[2]
    assert "No distributed scheme" in words(plain=(1000, 1))[2]
