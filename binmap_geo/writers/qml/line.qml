<symbol type="line" name="$name" alpha="1" clip_to_extent="1">
  <layer class="SimpleLine" enabled="1">
    <Option type="Map">
      <Option type="QString" name="line_color" value="$rgb,255"/>
      <Option type="QString" name="line_width" value="$width"/>
    </Option>
  </layer>
</symbol>
