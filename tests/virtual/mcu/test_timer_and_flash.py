import pytest

from rig.virtual.board import BusFault
from tests.virtual.mcu.boards import OUT

CNT, FLASH_SR, OPTKEYR, OPTCR = 0x4000_0024, 0x4002_3C0C, 0x4002_3C08, 0x4002_3C14
UNLOCK = "REG(0x40023C04) = 0x45670123; REG(0x40023C04) = 0xCDEF89AB;"
SECTOR_1 = 0x0800_8000


@pytest.mark.parametrize(("update", "count"), [("TIM2(0x14) = 1;", 1_000_000), ("", 16_000_000)])
def test_the_prescaler_loads_only_at_an_update(program, update, count):
    wired = program(f"void run(void) {{ APB1ENR = 1; TIM2(0x28) = 15; {update} TIM2(0) = 1; }}", 1)
    assert wired.word(CNT) == pytest.approx(count, rel=1e-4)


def test_a_compare_matches_across_the_wrap(program):
    source = """
    void handler(void) { note(TIM2(0x24)); note(TIM2(0x10) & 3); TIM2(0x10) = 0; }
    void run(void) {
        APB1ENR = 1; TIM2(0x28) = 1599; TIM2(0x14) = 1; TIM2(0x10) = 0;
        TIM2(0x24) = -100; TIM2(0x34) = 50; TIM2(0x0C) = 2; TIM2(0) = 1; ENABLE(28);
    }"""
    wired = program(source, 0.0149)
    assert wired.notes == [] and wired.wait(0.0003).notes == [50, 3]


@pytest.mark.parametrize(("control", "updates"), [(1, 100), (9, 1)])
def test_a_basic_timer_updates_every_period_or_once(program, control, updates):
    source = f"""
    #define TIM6(offset) REG(0x40001000 + offset)
    void handler(void) {{ TIM6(0x10) = 0; out[1]++; }}
    void run(void) {{ note(0); APB1ENR = 16; TIM6(0x2C) = 15999; TIM6(0x0C) = 1; TIM6(0) = {control};
        ENABLE(54); }}"""
    assert program(source, 0.1005).notes == [updates]


def test_a_flag_that_is_not_cleared_interrupts_again(program):
    source = """
    void handler(void) { note(1); if (out[0] == 3) TIM2(0x10) = 0; }
    void run(void) { APB1ENR = 1; TIM2(0x0C) = 1; ENABLE(28); TIM2(0x14) = 1; note(2); }"""
    assert program(source).notes == [1, 1, 1, 2]


def test_programming_only_clears_bits_and_erasing_stalls_the_core(program):
    source = f"""void run(void) {{
        {UNLOCK} REG(0x40023C10) = 0x201;
        REG({SECTOR_1}) = 0xFF00FF00; REG({SECTOR_1}) = 0x0FF00FF0; note(REG({SECTOR_1}));
        *(volatile char *)({SECTOR_1} + 4) = 0; note(REG({SECTOR_1} + 4)); note(REG({FLASH_SR}));
        REG(0x40023C10) = 0x1020A; note(REG({SECTOR_1}));
    }}"""
    wired = program(source, 0.19)
    assert wired.notes == [0x0F00_0F00, 0xFFFF_FFFF, 1 << 6] and wired.word(FLASH_SR) & 1 << 16
    assert wired.wait(0.02).notes[3:] == [0xFFFF_FFFF]


def test_lifting_read_protection_erases_the_chip(program):
    wired = program("void run(void) { note(7); }")
    board = wired.board
    board.read_protected = True
    with pytest.raises(BusFault):
        wired.word(0x0800_0000)
    for address, value in [(OPTKEYR, 0x0819_2A3B), (OPTKEYR, 0x4C5D_6E7F), (OPTCR, 0xC0FF_AAFE)]:
        board.debug_write(address, value, 4)
    assert wired.wait(10).word(0x0800_0000) == 0xFFFF_FFFF and wired.word(OUT + 4) == 7
