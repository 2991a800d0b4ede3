"""Modbus RTU framing."""

READ, WRITE = 4, 6


def framed(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return data + crc.to_bytes(2, "little")


def is_intact(frame):
    return len(frame) >= 5 and framed(frame[:-2]) == frame
