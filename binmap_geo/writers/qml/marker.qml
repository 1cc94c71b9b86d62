<symbol type="marker" name="$name" alpha="1" clip_to_extent="1">
  <layer class="SimpleMarker" enabled="1">
    <Option type="Map">
      <Option type="QString" name="name" value="circle"/>
      <Option type="QString" name="color" value="$rgb,255"/>
      <Option type="QString" name="outline_color" value="255,255,255,255"/>
      <Option type="QString" name="size" value="2.4"/>
    </Option>
  </layer>
</symbol>
